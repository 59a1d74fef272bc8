"""Who gets a newcomer's forecast, and what it rests on."""

import numpy as np
import pandas as pd
import pytest

from pipeline.jobs.training import train, update
from pipeline.runs import catalogue
from pipeline.store import Store
from tests.newcomers import END, MONTHS, QUICK, filings_of, filled, newest_text, with_newcomers

KEY = ["ticker", "target", "horizon"]
TROUBLED = " convertible deficit emerging losses unproven warrants cyclical downturn recession" * 4
SEASONED = " buyback established mature pension seasoned surplus defensive essential staple" * 4


@pytest.fixture(scope="module")
def run():
    return catalogue.current(with_newcomers())


@pytest.fixture(scope="module")
def guests(run, tmp_path_factory):
    """The stored model, applied after companies of every kind have joined the store."""
    source = with_newcomers()
    companies, prices, filings = Store(source).companies(), Store(source).prices(), filings_of(source)
    text, own = newest_text(source, "SIM001"), prices[prices.ticker == "SIM001"]
    filed = {"WILD": text + TROUBLED, "CALM": text + SEASONED, "POINTER": "See Exhibit 13.", "ENDED": text + " ended"}
    filed |= {f"M{months}": text + " months" for months in range(1, 19)}
    new = pd.DataFrame({"ticker": list(filed), "item_7": filed.values(), "filing_date": pd.Timestamp("2021-06-01")})
    old = pd.DataFrame({"ticker": ["STALE"], "item_7": text + " stale", "filing_date": pd.Timestamp("2020-01-02")})
    traded = [own[own.date >= (END + 1 - months).start_time].assign(ticker=f"M{months}") for months in range(1, 19)]
    traded += [own.tail(45).assign(ticker="SILENT"), own.tail(5).assign(ticker="DAYS")]
    traded += [own[own.date.between("2021-05", "2021-09-30")].assign(ticker="ENDED")]
    listed = pd.DataFrame({"ticker": [*filed, "SILENT", "NOTHING"], "name": "Guest", "sector": "Energy"})
    tables = (companies, listed), (prices, *traded), (filings, new, old)
    return update(filled(tmp_path_factory.mktemp("guests"), *map(pd.concat, tables)), run)


def years(run, target, model="tsrga"):
    rows = run.table("forecasts", model=model, target=target)
    return rows.assign(width=rows.upper - rows.lower).groupby("ticker")[["forecast", "width"]].mean()


def test_each_forecast_says_its_basis_and_only_volatility_and_beta_have_ground(run):
    rows = run.table("forecasts").query("ticker in @MONTHS")
    level = rows[rows.target.isin(["volatility", "beta"])]
    assert level.groupby(["model", "ticker"]).basis.agg(set).to_dict() == {
        ("har", "SIM051"): {"prices"},
        ("tsrga", "SIM054"): {"text"},
        ("tsrga_no_text", "SIM054"): {"sector"},
        **{("tsrga", ticker): {"prices and text"} for ticker in ("SIM051", "SIM052", "SIM053")},
        **{("tsrga_no_text", ticker): {"prices"} for ticker in ("SIM051", "SIM052", "SIM053")},
    }
    assert set(rows.drop(level.index).ticker) == {"SIM051"}
    assert not run.table("forecasts").duplicated([*KEY, "model"]).any()
    firms = run.table("firms").set_index("ticker")
    assert firms.price_months[firms.own_weight.notna()].to_dict() == MONTHS
    assert firms.own_weight[list(MONTHS)].is_monotonic_increasing and firms.own_weight["SIM054"] == 0


def test_a_recent_filing_or_a_month_of_prices_is_enough_but_prices_that_ended_are_not(guests):
    firms = guests.table("firms").set_index("ticker")
    assert firms.basis[["WILD", "POINTER", "SILENT"]].tolist() == ["text", "sector", "prices"]
    assert firms.reason.dropna().to_dict() == {
        "DAYS": "no recent 10-K, and no recent month with 15 days of prices",
        "ENDED": "no prices since September 2021",
        "STALE": "no prices, and its newest 10-K is over 15 months old",
    }
    assert set(guests.table("forecasts").ticker) == set(firms.index[firms.reason.isna()])
    assert "NOTHING" not in firms.index


@pytest.mark.parametrize(("target", "least"), [("volatility", 0.3), ("beta", 0.1)])
def test_the_words_that_the_simulation_gave_meaning_move_the_forecast(guests, target, least):
    with_text, without = (years(guests, target, model).forecast for model in ("tsrga", "tsrga_no_text"))
    assert with_text["WILD"] - with_text["CALM"] > least
    assert without["WILD"] == without["CALM"] == without["POINTER"]


@pytest.mark.parametrize("target", ["volatility", "beta"])
def test_the_price_model_fades_in_without_a_jump(guests, target):
    """The same firm, listed for 1 to 18 months. Its own parts of the forecast are what the handover replaces."""
    parts = guests.table("contributions", target=target).query("block == 'newcomer_sector'").groupby("ticker").value
    left = parts.mean().reindex([f"M{months}" for months in range(1, 19)], fill_value=0) / parts.mean()["M1"]
    np.testing.assert_allclose(left, [1] * 11 + [5 / 6, 4 / 6, 3 / 6, 2 / 6, 1 / 6, 0, 0], atol=1e-12)
    monthly = guests.table("forecasts", model="tsrga", target=target).pivot(index="horizon", columns="ticker").forecast
    monthly -= monthly.mean()  # the level also moves with what the twelfth month itself shows
    assert (monthly.M12 - monthly.M11).abs().mean() < (monthly.M18 - monthly.M11).abs().mean() / 3


def test_intervals_are_wider_without_prices(guests):
    width = years(guests, "volatility").width
    assert width["WILD"] > width["M6"] >= width.filter(like="SIM0").median() * (1 - 1e-9)


def test_contributions_add_up_to_the_newcomers_forecasts(guests):
    forecasts = guests.table("forecasts", model="tsrga").set_index(KEY).forecast
    np.testing.assert_allclose(guests.table("contributions").groupby(KEY).value.sum()[forecasts.index], forecasts)


def test_comparables_are_ten_established_firms_mostly_of_the_same_sector(run):
    table, firms = run.table("comparables"), run.table("firms").set_index("ticker")
    assert table.groupby("ticker").size().to_dict() == dict.fromkeys(firms.index[firms.text_note.isna()], 10)
    assert not table.comparable.isin(MONTHS).any() and (table.ticker != table.comparable).all()
    assert table.groupby("ticker").similarity.is_monotonic_decreasing.all()
    best = table.groupby("ticker").head(5)
    assert (firms.sector[best.ticker].to_numpy() == firms.sector[best.comparable].to_numpy()).mean() > 0.95


@pytest.mark.parametrize("lacking", ["filings", "sectors", "firms"])
def test_a_bare_workspace_still_forecasts_its_newcomers(lacking, tmp_path):
    source = with_newcomers()
    companies, prices, filings = Store(source).companies(), Store(source).prices(), filings_of(source)
    kept = ["^GSPC", "SIM053", "SIM054", *companies.ticker[: 24 if lacking == "sectors" else 3]]
    prices, filings = prices[prices.ticker.isin(kept)], filings[filings.ticker.isin(kept) & (lacking != "filings")]
    companies = companies.assign(sector=None) if lacking == "sectors" else companies
    rows = train(filled(tmp_path, companies, prices, filings), QUICK).table("forecasts", model="tsrga")
    expected = {"filings": ["prices"], "sectors": ["prices and text", "text"], "firms": ["prices", "sector"]}
    assert rows[rows.ticker.isin(MONTHS)].groupby("ticker").basis.first().tolist() == expected[lacking]
    assert (rows.lower < rows.forecast).all() and (rows.forecast < rows.upper).all()
