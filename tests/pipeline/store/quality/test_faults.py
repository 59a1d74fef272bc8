import numpy as np
import pandas as pd
import pytest

from pipeline.features.panel import monthly_panel
from pipeline.store.quality.faults import find_faults
from pipeline.store.quality.review import faults_of
from pipeline.store.splicing import History, histories, tidy

DAYS = pd.bdate_range("2019-01-01", "2020-12-31")
DAY = DAYS.get_loc("2019-06-12")
MONTH_END = DAYS.get_loc("2019-07-31")


def stock(ticker="A"):
    rng = np.random.default_rng(len(ticker))
    close, volume = 50 * np.exp(rng.normal(0, 0.012, len(DAYS)).cumsum()), 1e6 * rng.lognormal(0, 0.25, len(DAYS))
    return pd.DataFrame({"ticker": ticker, "date": DAYS, "adj_close": close, "volume": volume})


def spoilt(first, last, price=1.0, volume=1.0, ticker="A"):
    prices = stock(ticker)
    prices.loc[first:last, ["adj_close", "volume"]] *= [price, volume]
    return prices


def found(prices, right=None):
    history = History(DAYS.to_numpy().astype("datetime64[D]"), prices.adj_close.to_numpy(), prices.volume.to_numpy())
    verdicts = {} if right is None else {history.dates[DAY]: right}
    return [(fault.kind, fault.is_mended) for fault in find_faults("A", history, marks=verdicts)]


def panel(prices, marks=None, index=None):
    return monthly_panel(pd.concat([prices, stock("^GSPC") if index is None else index]), marks)


@pytest.mark.parametrize(
    ("days", "price", "volume", "expected"),
    [
        *((days, factor, 1, [("tick", True)]) for days in (1, 5) for factor in (100, 0.01, 10, 3, 0.5)),
        (1, 100, 100, [("tick", True)]),
        (1, 2.4, 20, [("jump", False)] * 2),  # a squeeze
        (1, 1, 100, [("volume", True)]),
        (3, 1, 40, []),  # joining an index
        (1, 1, 10, []),
        (999, 0.25, 4, [("split", False)]),
        (999, 10, 0.1, [("split", True)]),
        (999, 10, 1, [("split", False)]),
        (999, 1.7, 1, [("jump", False)]),
    ],
)
def test_each_kind_is_told_apart(days, price, volume, expected):
    assert found(spoilt(DAY, DAY + days - 1, price, volume)) == expected


@pytest.mark.parametrize("fault", [(DAY, DAY, 100), (DAY, DAY + 2, 0.01), (DAY, DAY, 1, 100), (DAY, 999, 20, 0.05)])
def test_what_is_left_out_hardly_moves_a_month_and_no_other(fault):
    clean, mended = panel(stock()).series, panel(spoilt(*fault)).series
    for name in ("volatility", "volume_level"):
        change = np.abs(mended[name] - clean[name]).ravel()
        assert change[5] < 0.2 and np.delete(change, 5).max() < 1e-9


def test_a_bad_tick_of_the_index_spoils_no_beta():
    beta = panel(stock(), index=spoilt(DAY, DAY, 100, ticker="^GSPC"))
    assert np.abs(beta.market_returns[1:]).max() < 0.1 and [fault.ticker for fault in beta.faults] == ["^GSPC"]


@pytest.mark.parametrize(
    "fault", [(MONTH_END, MONTH_END + 1, 100), (MONTH_END, MONTH_END + 1, 1, 100), (MONTH_END, 999, 9)]
)
def test_a_cut_panel_is_that_of_a_store_which_ends_there(fault):
    prices = pd.concat([spoilt(*fault), stock("^GSPC")])
    for origin in pd.period_range("2019-06", "2019-09", freq="M"):
        cut, then = monthly_panel(prices).until(origin), monthly_panel(prices[prices.date <= origin.end_time])
        np.testing.assert_equal((cut.series, cut.daily_returns), (then.series, then.daily_returns))
        assert cut.faults == then.faults


def test_a_tick_is_known_only_once_the_price_is_back():
    whole = panel(spoilt(MONTH_END, MONTH_END, 100))
    assert [fault.kind for fault in whole.until(pd.Period("2019-07")).faults] == ["split"]
    assert whole.until(pd.Period("2019-07")).series["volatility"][6] > 0 > whole.series["volatility"][6]


def test_marks_overrule_the_rules():
    assert found(spoilt(DAY, 999, 10, 0.1), right=True) == []
    assert found(spoilt(DAY, DAY, 100), right=True) == []
    wrong = pd.DataFrame({"ticker": ["A"], "date": [DAYS[DAY]], "right": [False]})
    for fault in ((DAY, 999, 0.25, 4), (DAY, DAY, 1.3)):
        clean, mended = panel(stock()).series, panel(spoilt(*fault), wrong).series
        for name in ("volatility", "volume_level"):
            np.testing.assert_allclose(mended[name], clean[name], atol=0.2)


def test_true_crashes_and_squeezes_stay(shared):
    prices = pd.concat([pd.read_parquet(shared / "sp500" / f"{name}.parquet") for name in ("prices", "leavers")])
    faults = faults_of(dict(histories(tidy(prices.assign(date=pd.to_datetime(prices.date)).astype({"volume": float})))))
    assert {(fault.ticker, str(fault.date)) for fault in faults if fault.returns_left_out} == {
        *(("GENZ", "2001-04-30"), ("GENZ", "2001-05-07"), ("LEHMQ", "2000-07-26"), ("LEHMQ", "2000-08-17")),
        ("BHF", "2017-07-17"),
    }
    assert not [fault for fault in faults if fault.ticker in ("AIG", "PCG", "GME") or str(fault.date) == "2020-03-09"]
    assert sum(fault.kind == "volume" for fault in faults) == 24
