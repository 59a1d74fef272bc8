import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pipeline.errors import TenkcastError
from pipeline.features.panel import monthly_panel
from pipeline.jobs.backtest import backtest
from pipeline.runs import catalogue
from pipeline.store import Store
from pipeline.workspace.settings import TrainSettings

HAR = TrainSettings(topics=2, models=("har",))


@pytest.fixture(scope="module")
def run(trained):
    return catalogue.latest_backtest(trained)


def test_actuals_are_the_panels_values(trained, run):
    panel = monthly_panel(Store(trained).prices()).to_frame().melt(["month", "ticker"], var_name="target")
    joined = run.table("forecasts").merge(panel)
    assert len(joined) == 3 * 36 * 4 * 12 * 4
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
