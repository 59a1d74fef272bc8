from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pipeline.design.earnings_features import earnings_blocks
from pipeline.design.protocols import build_design
from pipeline.design.rows import Rows, eligible
from pipeline.errors import TenkcastError
from pipeline.features.known import Snapshot, snapshot
from pipeline.features.panel import monthly_panel
from pipeline.features.text.counts import assemble
from pipeline.models.cluster import ONE_PROCESS
from pipeline.models.forecaster import Forecaster
from pipeline.store import Store
from pipeline.workspace.settings import TrainSettings

SETTINGS, NO_WORDS = TrainSettings(), assemble([])


@pytest.fixture(scope="module")
def known(trained) -> Snapshot:
    """Prices that jump on each firm's release days. These move every other year, so seasons tell little of them."""
    rng, store = np.random.default_rng(0), Store(trained)
    prices, known = store.prices(), snapshot(store)
    spells = pd.date_range("2012-01-04", periods=5, freq="728D")
    earnings = pd.DataFrame(
        [
            (ticker, start + pd.Timedelta(weeks=int(week) + 13 * quarter))
            for ticker in known.panel.tickers
            for start, week in zip(spells, rng.integers(13, size=5), strict=True)
            for quarter in range(8)
        ],
        columns=["ticker", "date"],
    )
    is_release = prices.set_index(["ticker", "date"]).index.isin(earnings.set_index(["ticker", "date"]).index)
    jumps = pd.Series(is_release * rng.normal(scale=0.12, size=len(prices))).groupby(prices.ticker).cumsum()
    panel = monthly_panel(prices.assign(adj_close=prices.adj_close * np.exp(jumps)))
    return replace(known, panel=panel, earnings=earnings, filings=known.filings.head(0))


def fitted(known):
    return Forecaster.fit(build_design(known, NO_WORDS, SETTINGS), ["tsrga"], ONE_PROCESS, lambda steps: None)


def test_dates_lower_the_error_and_a_model_that_used_them_needs_them(known):
    without = replace(known, earnings=known.earnings.head(0))
    plain, dated = fitted(without), fitted(known)
    assert dated.validation["volatility"].rmse < 0.99 * plain.validation["volatility"].rmse
    quarterly = np.tile(np.eye(3), 4) - 1 / 3
    raised = quarterly @ dated.models["volatility"]["tsrga"].linear.slopes["earnings"] @ quarterly.T
    assert (np.diag(raised) > 0).all()

    before, after = (build_design(each, NO_WORDS, SETTINGS, plain.vocabulary, past=False) for each in (without, known))
    pd.testing.assert_frame_equal(plain.forecasts(before), plain.forecasts(after), check_exact=True)
    with pytest.raises(TenkcastError, match="fitted on the block 'earnings'"):
        build_design(without, NO_WORDS, SETTINGS, dated.vocabulary, past=False)


@pytest.mark.parametrize("origin", ["2016-02", "2017-05", "2018-10"])
def test_a_past_row_knows_only_the_dates_of_its_own_month(known, origin):
    earlier = known.until(pd.Period(origin))
    rows = Rows.where(eligible(earlier.panel))
    [then], [now] = (earnings_blocks(each, rows, to_learn=True) for each in (earlier, known))
    assert then.values[-1].any()
    np.testing.assert_allclose(then.values, now.values, atol=1e-12)


def test_a_few_recent_dates_make_no_block(known):
    recent = replace(known, earnings=known.earnings[known.earnings.date > "2020"])
    assert earnings_blocks(recent, Rows.where(eligible(known.panel)), to_learn=True) == []
