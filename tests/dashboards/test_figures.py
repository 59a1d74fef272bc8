import csv
import io
import subprocess
import sys
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dashboards import wording
from dashboards.charts import timelines
from dashboards.elements import csv_file
from dashboards.figures import reasons
from dashboards.figures.past import past_forecasts
from dashboards.figures.shelf import Shelf
from pipeline.evaluation import comparison
from pipeline.runs import catalogue
from pipeline.terms.targets import TARGETS


def parts(market, *values):
    names = ["market", *(f"block{number}" for number in range(len(values)))]
    return pd.DataFrame({"block": names, "label": names, "value": [market, *values]})


@given(st.sampled_from(list(TARGETS)), st.floats(-10, 1), st.lists(st.floats(-1, 1), max_size=6))
def test_effects_add_up_to_the_forecast_and_keep_their_signs(target, market, values):
    table = parts(market, *values)
    effects = reasons.effects(target, table).effect
    assert effects.sum() == pytest.approx(TARGETS[target].shown(np.array(market + sum(values))), rel=1e-6, abs=1e-6)
    assert (effects.drop("market") * table.set_index("block").value.drop("market") >= 0).all()


def test_effects_that_cancel_are_still_shown():
    effects = reasons.effects("volatility", parts(np.log(0.2**2 / 252), 0.3, -0.3)).effect
    assert effects.to_dict() == pytest.approx({"market": 20, "block0": 3, "block1": -3}, rel=1e-5)


@pytest.mark.parametrize(
    ("filing_cik", "cik", "accession", "ending"),
    [
        (7, 8, "0000320193-21-000105", "/data/7/000032019321000105/0000320193-21-000105-index.htm"),
        (7, 8, "000032019321000105", "/data/7/000032019321000105/0000320193-21-000105-index.htm"),
        (7, 8, "../../x", "CIK=7&type=10-K"),
        (pd.NA, 8, np.nan, "CIK=8&type=10-K"),
    ],
)
def test_sec_links(filing_cik, cik, accession, ending):
    _, address = reasons.sec_link(pd.Series({"filing_cik": filing_cik, "cik": cik, "accession": accession}))
    assert address.startswith("https://www.sec.gov/") and address.endswith(ending)


def test_no_link_without_a_cik():
    assert reasons.sec_link(pd.Series({"filing_cik": pd.NA, "cik": pd.NA, "accession": np.nan})) is None


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ({"with_text": (0.02, 0.01, 0.03)}, "2.00% smaller, a real gain (95% interval for the gain: +1.00% to +3.00%)"),
        ({"with_text": (0.02, 0, 0.05)}, "2.00% smaller, which could be luck"),
        ({"with_text": (-0.02, -0.03, -0.01)}, "2.00% larger, a real loss"),
        ({"with_text": (0.02, np.nan, np.nan)}, "too few years"),
        ({"with_text": (0, 0, 0)}, "the same with and without it"),
        (
            {"with_text": (0, 0, 0), "forced": (-0.001, -0.004, 0.002)},
            "would have made errors 0.10% larger, which could",
        ),
        ({"all": (0, 0, 0)}, "No firm had a 10-K"),
        ({}, "cannot say what text adds"),
    ],
)
def test_the_sentence_on_text_claims_only_what_the_interval_allows(rows, words):
    gains = pd.DataFrame([(firms, *row) for firms, row in rows.items()], columns=["firms", "gain", "lower", "upper"])
    assert words in wording.text_gain("beta", gains.assign(target="beta"))


@pytest.mark.parametrize(
    ("then", "words"),
    [
        ("2022-06-30", "today"),
        ("2022-06-10", "20 days ago"),
        ("2021-12-31", "6 months ago"),
        ("2019-06-28", "3 years ago"),
    ],
)
def test_ages(then, words):
    assert wording.age(date.fromisoformat(then), date(2022, 6, 30)) == words


def test_downloads_hold_no_formula_and_name_simulated_data():
    table = pd.DataFrame({"Company": ["=1+1", "@x", "Estée Lauder"], "Change": [-1.5, 2.0, 0.123456]})
    rows = list(csv.reader(io.StringIO(csv_file(table, simulated=True).decode("utf-8-sig"))))
    assert rows == [
        ["Company", "Change", "simulated"],
        ["'=1+1", "-1.5", "True"],
        ["'@x", "2.0", "True"],
        ["Estée Lauder", "0.1235", "True"],
    ]


def made_earlier(vary, workspace, months, value):
    """Store a run from so many months before the current one, all of whose forecasts are `value`."""

    def moved(table):
        earlier = {name: (pd.PeriodIndex(table[name], freq="M") - months).astype(str) for name in ("origin", "month")}
        return table.assign(**earlier, forecast=value)

    origin = str(pd.Period("2021-12") - months)
    return vary(workspace, publish=False, fields={"origins": (origin,)}, forecasts=moved)


def test_earlier_runs_are_judged_by_the_newest_history_and_outrank_the_backtest(copied, vary):
    made_earlier(vary, copied, 12, 7.0)
    made_earlier(vary, copied, 3, 8.0)
    shelf = Shelf.read(copied)
    past = past_forecasts(shelf, shelf.backtests[0], shelf.current, "SIM002", "beta")
    assert past.groupby(["origin", "source"]).size().to_dict() == {
        ("2018-12", "Backtest"): 12,
        ("2019-12", "Backtest"): 12,
        ("2020-12", "Stored run"): 12,
        ("2021-09", "Stored run"): 3,
    }
    assert timelines.hindsight("beta", past.drop(past.index[12:24])).data.stretch.tolist() == [0] * 12 + [1] * 15
    assert past.forecast.tail(15).tolist() == [7.0] * 12 + [8.0] * 3
    assert (
        past.actual.tolist()
        == shelf.current.table("history", ticker="SIM002").set_index("month").beta[past.month].tolist()
    )


def test_runs_are_compared_on_the_months_that_both_forecast(copied, vary):
    now, before = catalogue.current(copied), made_earlier(vary, copied, 10, 1.0)
    revisions = comparison.revisions(now, before, "beta")
    ahead = now.table("forecasts", model="tsrga", target="beta").query("horizon <= 2").groupby("ticker").forecast.mean()
    assert revisions.months == ["2022-01", "2022-02"]
    np.testing.assert_allclose(revisions.firms.change.sort_index(), ahead - 1)


def test_the_backtest_of_the_runs_protocol_is_preferred_to_a_newer_one(copied, vary):
    pooled = catalogue.latest_backtest(copied)
    vary(copied, pooled, fields={"settings": pooled.manifest.settings | {"protocol": "paper"}})
    shelf = Shelf.read(copied)
    assert shelf.backtest_for(shelf.current) == pooled != shelf.backtest_for(None)


def test_the_pages_import_no_fitting_code():
    code = (
        "import sys, dashboards.elements, dashboards.controls, dashboards.figures.past, dashboards.figures.reasons, "
        "pipeline.jobs.status; print({'tsrga_core', 'sklearn', 'gensim', 'pipeline.models.fitting'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
