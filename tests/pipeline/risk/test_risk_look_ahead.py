"""Nothing after the origin reaches the calibration, the matrix or the scenarios."""

import numpy as np
import pandas as pd
import pytest

import tenkcast
from pipeline.jobs.training import train, update
from pipeline.store import Store
from pipeline.workspace.folder import Workspace
from pipeline.workspace.settings import TrainSettings

SETTINGS = TrainSettings(topics=4, models=("tsrga",))
TABLES = ("risk", "risk_calibration", "risk_factors", "risk_residuals")
TRAINED_AT, ORIGIN = pd.Period("2016-09"), pd.Period("2016-12")


@pytest.fixture(scope="module")
def worlds(trained, tmp_path_factory):
    """A training and its update: in a store that ends at the origin, and in one that goes on to a crash."""
    prices, runs = Store(trained).prices(), []
    prices = prices[(prices.ticker < "SIM007") | (prices.ticker == "^GSPC")]
    prices = prices[(prices.ticker != "SIM006") | (prices.date > "2016-07-31")]
    past, future = prices[prices.date <= ORIGIN.end_time], prices[prices.date.dt.year == ORIGIN.year + 1]
    crash = np.exp(np.random.default_rng(0).normal(0, 0.1, 400))[future.date.dt.day_of_year]
    future = future.assign(adj_close=future.adj_close * crash).replace({"ticker": {"SIM002": "LATER"}})
    for rows in (past, pd.concat([past, future])):
        workspace = Workspace(tmp_path_factory.mktemp("world"))
        Store(workspace).add_companies(Store(trained).companies().head(6))
        Store(workspace).replace_prices(rows)
        first = train(workspace, SETTINGS, TRAINED_AT)
        runs.append((first, update(workspace, first, ORIGIN), train(workspace, SETTINGS, ORIGIN)))
    return runs


def test_a_later_crash_changes_nothing(worlds):
    for ends, goes_on in zip(*worlds, strict=True):
        for name in TABLES:
            assert len(ends.table(name))
            pd.testing.assert_frame_equal(ends.table(name), goes_on.table(name), check_exact=True)
        matrices = (tenkcast.risk(run=run).covariance() for run in (ends, goes_on))
        pd.testing.assert_frame_equal(*matrices, check_exact=True)


def test_an_update_keeps_the_calibration_and_renews_the_rest(worlds):
    first, updated, fresh = worlds[0]
    old, new = (run.table("risk_calibration").set_index("months") for run in (first, updated))
    pd.testing.assert_frame_equal(old.loc[:, :"hedged_high"], new.loc[:, :"hedged_high"])
    assert (old.level != new.level).all()
    assert (fresh.table("risk_calibration").origins.to_numpy() == old.origins + 3).all()
    pd.testing.assert_frame_equal(updated.table("risk_factors"), fresh.table("risk_factors"))
    before, after = (
        run.table("risk_residuals").astype({"origin": str}).set_index(["origin", "ticker"]) for run in (first, updated)
    )
    pd.testing.assert_series_equal(before.scale, after.scale.loc[before.index])
    assert after.residual["2016-11"].notna().all() and after.residual["2016-12"].isna().all()


def test_a_newcomer_has_a_wider_interval_correlations_and_a_value_at_risk(worlds):
    portfolio = tenkcast.risk({"SIM006": 0.5, "SIM001": 0.5}, run=worlds[0][-1]).portfolio
    widths = portfolio.holdings.upper / portfolio.holdings.lower
    assert widths.SIM006 > widths.SIM001
    assert 0.1 < portfolio.correlation.SIM006.SIM001 < 0.7 and portfolio.tail.value_at_risk[0.95] > 0
