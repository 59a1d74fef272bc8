import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dashboards.figures.past import past_forecasts
from dashboards.figures.shelf import Shelf
from pipeline.errors import TenkcastError
from pipeline.evaluation import comparison
from pipeline.features.panel import monthly_panel
from pipeline.jobs.backtest import backtest
from pipeline.jobs.training import train, update
from pipeline.runs import catalogue
from pipeline.store import Store
from pipeline.workspace.folder import Workspace
from pipeline.workspace.settings import TrainSettings
from tenkcast import backtest as in_python

HAR = TrainSettings(topics=2, models=("har",))


@pytest.fixture(scope="module")
def run(trained):
    return catalogue.latest_backtest(trained)


def test_actuals_are_the_panels_values(trained, run):
    panel = monthly_panel(Store(trained).prices()).to_frame().melt(["month", "ticker"], var_name="target")
    joined = run.table("forecasts").merge(panel)
    assert len(joined) == 3 * 36 * 4 * 12 * joined.model.nunique()
    assert joined.actual.equals(joined.value)


def test_scores_match_a_direct_calculation(run):
    def rmse(rows):
        return np.sqrt(np.mean((rows.forecast - rows.actual) ** 2))

    cell = {"target": "beta", "origin": "2019-12"}
    ours, har = (run.table("forecasts", model=model, **cell) for model in ("tsrga", "har"))
    score = run.table("scores", by="year", key=2020, target="beta", model="tsrga").iloc[0]
    correlations = [stats.spearmanr(rows.forecast, rows.actual).statistic for _, rows in ours.groupby("horizon")]
    assert score.rows == len(ours)
    assert score.rmse == pytest.approx(rmse(ours))
    assert score.skill == pytest.approx(1 - rmse(ours) / rmse(har))
    assert score.rank_correlation == pytest.approx(np.mean(correlations))
    assert score.coverage == pytest.approx(((ours.lower <= ours.actual) & (ours.actual <= ours.upper)).mean())


def test_intervals_cover_about_four_in_five(run):
    assert 0.72 < run.table("scores", by="all", model="tsrga").coverage.mean() < 0.88


def test_text_that_fails_its_test_changes_nothing_and_is_still_reported(run):
    gains = run.table("text_gain", target="beta").set_index("firms").gain
    assert gains["all"] == gains["with_text"] == 0
    assert gains["forced"] != 0


def test_members_only_scores_the_firms_in_the_index_at_the_origin(copied):
    (copied.store / "membership.parquet").unlink()
    with pytest.raises(TenkcastError, match="import membership"):
        backtest(copied, HAR, [2021], members_only=True)
    spells = [("SIM001", "2010-01-01", None), ("SIM002", "2010-01-01", "2021-03-01")]
    spells += [("SIM003", "2021-01-04", None), ("SIM004", "2010-01-01", "2020-12-21")]
    table = pd.DataFrame(spells, columns=["ticker", "start_date", "end_date"])
    Store(copied).add_membership(table.astype({"start_date": "datetime64[s]", "end_date": "datetime64[s]"}))
    assert set(backtest(copied, HAR, [2021], members_only=True).table("forecasts").ticker) == {"SIM001", "SIM002"}


def test_a_year_in_progress_is_scored_on_its_completed_months(copied):
    prices = Store(copied).prices()
    Store(copied).replace_prices(prices[prices.date <= "2021-04-27"])
    forecasts = backtest(copied, HAR, [2021]).table("forecasts")
    assert set(forecasts.horizon[forecasts.actual.notna()]) == {1, 2, 3}


MONTHLY = TrainSettings(topics=6, models=("tsrga",))
VALUES = ["month", "ticker", "target", "horizon", "forecast", "lower", "upper"]


@pytest.fixture(scope="module")
def monthly(trained, tmp_path_factory):
    workspace = Workspace(shutil.copytree(trained.root, tmp_path_factory.mktemp("monthly") / "workspace"))
    return workspace, backtest(workspace, MONTHLY, [2020, 2021], origins="monthly")


def test_monthly_origins_run_from_december_to_november_and_count_for_their_models_year(monthly):
    _, run = monthly
    assert run.manifest.origins == tuple(pd.period_range("2019-12", "2021-11", freq="M").astype(str))
    assert run.manifest.years == "2020, 2021"
    rows = run.table("scores", by="year", target="beta", model="tsrga").set_index("key").rows
    assert rows.to_dict() == {2020: 36 * 12 * 12, 2021: 36 * sum(range(1, 13))}


@pytest.mark.parametrize("origin", ["2020-11", "2021-05"])
def test_a_monthly_forecast_is_the_update_of_decembers_model_in_a_store_that_ends_there(monthly, copied, origin):
    month, store = pd.Period(origin), Store(copied)
    prices = store.prices()
    store.replace_prices(prices[prices.date <= month.end_time])
    updated = update(copied, train(copied, MONTHLY, pd.Period(f"{month.year - 1}-12")))
    assert updated.manifest.origin == origin
    walked = monthly[1].table("forecasts", origin=origin, model="tsrga")
    pd.testing.assert_frame_equal(walked[VALUES], updated.table("forecasts")[VALUES], rtol=0, atol=1e-10)


def test_membership_is_read_anew_at_each_monthly_origin(copied):
    (copied.store / "membership.parquet").unlink()
    spells = [("SIM001", "2021-02-10", None), ("SIM002", "2010-01-01", "2021-04-01")]
    table = pd.DataFrame(spells, columns=["ticker", "start_date", "end_date"])
    Store(copied).add_membership(table.astype({"start_date": "datetime64[s]", "end_date": "datetime64[s]"}))
    forecasts = backtest(copied, HAR, [2021], members_only=True, origins="monthly").table("forecasts")
    spans = forecasts.groupby("ticker").origin.agg(["min", "max"])
    assert spans.T.to_dict("list") == {"SIM001": ["2021-02", "2021-11"], "SIM002": ["2020-12", "2021-03"]}


def test_the_command_writes_what_python_returns(tenkcast, copied, tmp_path):
    flags = ["--years", 2021, "--models", "gvar", "--topics", 2, "--workspace", copied.root]
    result = tenkcast("backtest", *flags, "--origins", "monthly", "--out", tmp_path / "monthly.csv")
    assert "Backtest of 2021: trained each December and updated each month" in result.stdout
    assert "Skill of gvar against the yardstick" in result.stdout and "gives no interval" in result.stdout
    options = {"models": "gvar", "topics": 2, "workspace": copied, "progress": False}
    table = in_python(2021, origins="monthly", out=tmp_path / "monthly.parquet", **options)
    assert set(table.model) == {"gvar"} and table.origin.nunique() == 12
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "monthly.csv"), table)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "monthly.parquet"), table)

    refused = tenkcast("backtest", *flags, "--origins", "weekly")
    assert refused.returncode == 2 and "Choose december or monthly" in refused.stderr


def test_the_company_chart_shows_a_monthly_backtests_decembers(monthly):
    workspace, run = monthly
    shelf = Shelf.read(workspace)
    past = past_forecasts(shelf, run, shelf.current, "SIM002", "beta")
    assert past.origin.value_counts().to_dict() == {"2019-12": 12, "2020-12": 12}


def test_a_monthly_backtest_is_compared_with_a_december_one_origin_by_origin(monthly, run):
    found = comparison.revisions(monthly[1], run, "beta")
    assert len(found.changes) == 2 * 36 * 12
    assert comparison.inputs(monthly[1], run).loc["Origins"].tolist() == ["monthly", "december"]
    assert comparison.are_identical(run, run) and not comparison.are_identical(monthly[1], run)
