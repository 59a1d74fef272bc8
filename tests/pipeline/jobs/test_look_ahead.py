"""Nothing after an origin may influence its forecasts, their tuning or their intervals."""

import numpy as np
import pandas as pd
import pytest

from pipeline.jobs.backtest import backtest
from pipeline.jobs.training import train
from pipeline.runs import catalogue
from pipeline.store import Store
from pipeline.workspace.folder import Workspace
from pipeline.workspace.settings import TrainSettings

ORIGIN = pd.Period("2019-12")
LAST_DAY = pd.Timestamp("2019-12-31")
QUARTERS = {"periods": 30, "freq": "91D"}
NEW_WORDS = "pandemic lockdown covenant default aardvark " * 40


def fill(root, companies, prices, earnings, *filings):
    store = Store(Workspace(root))
    store.add_companies(companies)
    store.replace_prices(prices)
    store.add_earnings(earnings)
    for frame in filings:
        store.add_filings(frame)
    return Workspace(root)


@pytest.fixture(scope="module")
def worlds(trained, tmp_path_factory):
    """The same past in a store that ends at the origin, and in one that goes on to a wild future."""
    store, root, rng = Store(trained), tmp_path_factory.mktemp("worlds"), np.random.default_rng(0)
    companies, prices, index = store.companies(), store.prices(), store.filings()
    filings = index[["ticker", "cik", "filing_date"]].assign(item_7=index.digest.map(dict(store.texts(index.digest))))
    filings = filings[filings.filing_date < "2019"]  # leaves each firm's next filing to the future
    past, future = prices[prices.date <= LAST_DAY], prices[prices.date > LAST_DAY]
    filings = pd.concat(
        [filings, filings.groupby("ticker").tail(1).iloc[::2].assign(filing_date=pd.Timestamp("2019-11-15"))]
    )

    future = future[~future.ticker.isin(["SIM002", "SIM003"])]  # delisted
    future = future.assign(
        adj_close=np.exp(rng.normal(0, 3, len(future))), volume=rng.integers(0, 9, len(future)) ** 9.0
    )
    newcomer = future[future.ticker == "SIM001"].assign(ticker="AAA")
    listed = pd.concat([companies, pd.DataFrame({"ticker": ["AAA"], "name": "New", "sector": "Airships", "cik": [1]})])
    later = [
        pd.DataFrame({"ticker": ["SIM002", "SIM004", "SIM006"], "item_7": NEW_WORDS + name, name: value})
        for name, value in {"filing_date": LAST_DAY, "filing_year": 2021}.items()
    ]
    later.append(pd.DataFrame({"ticker": ["SIM008", "AAA"], "item_7": NEW_WORDS, "fiscal_year": 2019}))

    # Each firm reports every thirteen weeks, one of them on the origin's last day. Then all dates go astray.
    released = pd.concat(
        pd.DataFrame({"ticker": ticker, "date": pd.date_range(end=LAST_DAY - pd.Timedelta(weeks=firm), **QUARTERS)})
        for firm, ticker in enumerate(companies.ticker)
    )
    astray = pd.concat([future, newcomer])[["ticker", "date"]].sample(frac=0.03, random_state=0)
    listed, prices = listed.drop(columns="earlier_ciks"), pd.concat([past, future, newcomer])
    return (
        fill(root / "ends", companies, past, released, filings),
        fill(root / "goes-on", listed, prices, pd.concat([released, astray]), filings, *later),
    )


@pytest.mark.parametrize("protocol", ["pooled", "paper"])
def test_a_training_ignores_all_that_comes_after_its_origin(worlds, protocol):
    settings = TrainSettings(protocol=protocol, topics=12)
    ends, goes_on = train(worlds[0], settings), train(worlds[1], settings, ORIGIN)
    assert ends.manifest.origin == str(ORIGIN)
    assert ends.table("forecasts").model.nunique() == 10
    assert ends.table("forecasts")[["forecast", "lower", "upper"]].notna().all(axis=None)
    assert ("earnings" in ends.table("blocks").block.tolist()) == (protocol == "pooled")
    for name in ends.manifest.tables:
        pd.testing.assert_frame_equal(ends.table(name), goes_on.table(name), check_exact=True)
    np.testing.assert_equal(ends.arrays(), goes_on.arrays())  # the vocabulary, weights and basis too
    assert ends.manifest.fingerprint == goes_on.manifest.fingerprint
    assert ends.manifest.validation == goes_on.manifest.validation


def test_a_backtest_year_is_the_training_of_its_december(worlds):
    settings, columns = TrainSettings(topics=12, models=("tsrga",)), ["ticker", "forecast", "lower", "upper"]
    walked = backtest(worlds[1], settings, [2020, 2021]).table("forecasts", origin=str(ORIGIN), model="tsrga")
    pd.testing.assert_frame_equal(
        walked[columns], train(worlds[0], settings).table("forecasts")[columns], check_exact=True
    )


def test_the_origins_own_month_does_count(trained, copied):
    prices = Store(copied).prices().query("ticker == 'SIM001'")
    Store(copied).replace_prices(prices.assign(adj_close=prices.adj_close.mask(prices.date == "2021-12-31", 1.0)))
    before, after = catalogue.current(trained), train(copied, TrainSettings(topics=12, models=("tsrga",)))
    own = {"ticker": "SIM001", "target": "volatility", "model": "tsrga", "horizon": 1}
    assert after.table("forecasts", **own).forecast.item() > before.table("forecasts", **own).forecast.item() + 0.05
    assert after.manifest.fingerprint != before.manifest.fingerprint
