"""One simulated stock, with a dividend and a split, as each vendor would sell it. Its true returns are known."""

import numpy as np
import pandas as pd
import pytest

from pipeline.errors import TenkcastError
from pipeline.importing.importer import import_files

DAYS = pd.bdate_range("2021-01-04", periods=60)
PAID, SPLIT = 15, 35


def stock(ratio=2.0, seed=0):
    random = np.random.default_rng(seed)
    day = np.arange(len(DAYS))
    factor, split = np.where(day < SPLIT, ratio, 1.0), np.where(day == SPLIT, ratio, 1.0)
    close = (40 * np.exp(random.normal(0, 0.015, len(day)).cumsum()) * factor).round(2)
    dividend = np.where(day == PAID, 0.6, 0.0)
    total = np.append(np.nan, (close * split + dividend)[1:] / close[:-1])
    level = np.nancumprod(total)
    volume = (random.lognormal(13, 0.3, len(day)) / factor).round()
    columns = {
        "ticker": "ACME",
        "id": 10_001,
        "date": DAYS,
        "close": close,
        "volume": volume,
        "factor": factor,
        "split": split,
        "split0": np.where(split == 1, 0, split),
        "dividend": dividend,
        "ret": (total - 1).round(6),
        "retx": (pd.Series(close / factor).pct_change()).round(6),
        "trfd": 1.3 * np.cumprod(1 + dividend / close),
        "adjusted": level * close[-1] / level[-1],
        "adjusted_volume": volume * factor,
        "shares": 1e5 / factor,
    }
    return pd.DataFrame(columns)


def table(recipe, source=None):
    """Build a table from "heading=expression" pairs."""
    source = stock() if source is None else source
    pairs = (part.split("=") for part in recipe.split(", "))
    return pd.DataFrame({pair[0]: source.eval(pair[-1], engine="python") for pair in pairs})


def imported(store, *frames):
    return " ".join(import_files(store, "prices", frames).changes.notes)


def check(store, truth, ticker="ACME"):
    prices = store.prices().query("ticker == @ticker")
    np.testing.assert_allclose(prices["adj_close"], truth["adjusted"], rtol=1e-5)
    np.testing.assert_allclose(prices["volume"], truth["adjusted_volume"], rtol=1e-9)


CRSP = "PERMNO=id, date, TICKER=ticker, PRC=close, VOL=volume"
CIZ = "PERMNO=id, DlyCalDt=date, Ticker=ticker, DlyPrc=close, DlyVol=volume"
COMPUSTAT = "gvkey=id, iid=1, datadate=date, tic=ticker, prccd=close, cshtrd=volume, ajexdi=factor"
PLAIN = "date, ticker, close, volume"
LAYOUTS = [
    ("CRSP", f"{CRSP}, RET=ret"),
    ("CRSP", f"{CRSP}, RET=ret, RETX=retx, CFACPR=factor, CFACSHR=factor, vwretd=ret * 0"),
    ("CRSP", f"{CRSP}, RET=ret, CFACPR=factor"),
    ("CRSP", f"{CRSP}, RET=ret * 100"),
    ("CRSP", f"{CRSP}, RETX=retx, DIVAMT=dividend"),
    ("CRSP", f"{CRSP}, CFACSHR=factor, DIVAMT=dividend"),
    ("CRSP", f"{CRSP}, SHROUT=shares, DIVAMT=dividend"),
    ("CRSP", f"{CRSP}, FACPR=split - 1, DIVAMT=dividend"),
    ("CRSP", f"{CRSP}, adj_prc=close / factor, RET=ret, CFACSHR=factor"),
    ("CRSP", "date, ticker, prc=-close, vol=volume, ret"),
    ("CRSP", "permno=id, date, ticker, price=close / factor, vol=volume, ret, cfacpr=factor, cfacshr=factor"),
    ("CIZ", f"{CIZ}, DlyRet=ret, DlyRetx=retx, DlyFacPrc=split, DlyOrdDivAmt=dividend"),
    ("CIZ", f"{CIZ}, DlyCumFacPr=factor, DlyCumFacShr=factor, DlyOrdDivAmt=dividend"),
    ("CIZ", f"{CIZ}, DlyFacPrc=split, DlyOrdDivAmt=dividend"),
    ("Compustat", f"{COMPUSTAT}, trfd, div=dividend"),
    ("Compustat", f"{COMPUSTAT}, div=dividend"),
    ("Tiingo", f"{PLAIN}, divCash=dividend, splitFactor=split"),
    ("Tiingo", f"{PLAIN}, adjClose=adjusted, adjVolume=adjusted_volume, divCash=dividend, splitFactor=split"),
    ("Alpha Vantage", f"{PLAIN}, adjusted_close=adjusted, dividend_amount=dividend, split_coefficient=split"),
    ("Data Link", f"{PLAIN}, ex-dividend=dividend, split_ratio=split"),
    ("Sharadar", "date, ticker, close=close / factor, volume=adjusted_volume, closeadj=adjusted, closeunadj=close"),
    (
        "EODHD",
        "date, ticker, open=close, high=close, low=close, close, adjusted_close=adjusted, volume=adjusted_volume",
    ),
    (
        "Bloomberg",
        "date, ticker, PX_LAST=close / factor, PX_VOLUME=adjusted_volume, TOT_RETURN_INDEX_GROSS_DVDS=adjusted * 3",
    ),
    ("Refinitiv", "date, ticker, TR.PriceClose=close / factor, TR.Volume=adjusted_volume, TR.TotalReturn1D=ret * 100"),
    ("Yahoo", "date, ticker, Close=adjusted, Volume=adjusted_volume, Dividends=dividend, Stock Splits=split0"),
    ("Yahoo", f"{PLAIN}, Dividends=dividend, Stock Splits=split0"),
    ("long", f"{PLAIN}, adj_close=adjusted"),
    ("long", f"{PLAIN}, return=ret"),
    ("long", f"{PLAIN}, split=1 / split, dividend"),
    ("long", "date, ticker, adj_close=adjusted, volume=adjusted_volume, split, dividend, ret=close.pct_change()"),
]


@pytest.mark.parametrize(("vendor", "recipe"), LAYOUTS)
@pytest.mark.parametrize("ratio", [2, 0.1])
def test_each_layout_gives_the_true_history(store, vendor, recipe, ratio):
    notes = imported(store, table(recipe, stock(ratio)).iloc[::-1])
    check(store, stock(ratio))
    assert vendor in notes and "not understood" not in notes and "losses" not in notes


@pytest.mark.parametrize("extra", ["RET=ret, SHROUT=shares", "RET=ret, CFACPR=factor", "FACPR=split - 1, RET=ret"])
def test_a_stock_dividend_rescales_volume(store, extra):
    imported(store, table(f"{CRSP}, {extra}", stock(1.05)))
    check(store, stock(1.05))


@pytest.mark.parametrize("extra", ["RET=ret", "RET=ret, CFACPR=factor", "RET=ret, CFACPR=factor, CFACSHR=1"])
def test_a_spin_off_leaves_volume(store, extra):
    truth = stock(1.3756)
    imported(store, table(f"{CRSP}, {extra}", truth))
    check(store, truth.assign(adjusted_volume=truth["volume"]))


def test_multiplied_volumes_are_kept_though_trading_rose(store):
    truth = stock()
    truth.loc[SPLIT:, "adjusted_volume"] = truth["adjusted_volume"] * 3
    notes = imported(store, table("date, ticker, close, adj_close=adjusted, volume=adjusted_volume", truth))
    assert "seem adjusted already for these splits, and were kept: ACME on 2021-02-22" in notes
    check(store, truth)


def test_adjusted_prices_in_cents_are_left_exactly_as_they_are(store):
    truth = stock().round({"adjusted": 2})
    imported(store, table("date, ticker, Close=adjusted, Dividends=dividend, Stock Splits=split0", truth))
    assert store.prices()["adj_close"].tolist() == truth["adjusted"].tolist()


@pytest.mark.parametrize("written", ["2:1", "2-for-1", "2/1", "1:2"])
@pytest.mark.parametrize("early", [0, 1])
def test_a_split_as_people_write_it(load, store, written, early):
    frame = table(f"{PLAIN}, dividend").assign(split=np.where(np.arange(60) == SPLIT - early, written, ""))
    assert "ACME on 2021-02-22 (2-for-1)" in load("prices", "a.csv", frame.to_csv(index=False, sep=";", decimal=","))
    check(store, stock())


@pytest.mark.parametrize("extra", ["adj_factor=factor", "split_factor=factor", "ret=ret.shift(-1)", "DLRET=ret"])
def test_an_adjustment_that_is_not_understood_is_named(store, extra):
    notes = imported(store, table(f"{PLAIN}, {extra}"))
    assert f"The column '{extra.split('=')[0]}' looks like an adjustment" in notes
    assert store.prices()["adj_close"].tolist() == stock()["close"].tolist()


def test_crsps_codes_repeated_days_and_sas_dates(load, store):
    frame = table(f"{CRSP}, RET=ret, DIVAMT=dividend").astype({"RET": object})
    frame.loc[[0, 5, 6, PAID + 1], "RET"] = ["C", -66.0, "B", ".C"]
    frame["date"] = (DAYS - pd.Timestamp("1960")).days
    delisted = frame.tail(1).assign(date=frame["date"].max() + 3, TICKER="", PRC=np.nan, VOL=-99, RET=-99.0)
    load("prices", "a.csv", pd.concat([frame, frame.iloc[[PAID]].assign(DIVAMT=0.1), delisted]).to_csv(index=False))
    check(store, stock())
    assert store.prices()["date"].tolist() == DAYS.tolist()


def test_rows_that_an_extract_left_out_do_not_move_the_level(store):
    imported(store, table(f"{CRSP}, RET=ret").drop(range(40, 50)))
    check(store, stock().drop(range(40, 50)))


def test_returns_alone_are_compounded_only_from_crsp(store):
    with pytest.raises(TenkcastError, match="returns but no prices"):
        imported(store, table("date, ticker, ret, volume"))
    assert "compounded to end at 100" in imported(store, table("PERMNO=id, date, ticker, ret").fillna(0))
    np.testing.assert_allclose(store.prices()["adj_close"].pct_change(), stock()["ret"], atol=1e-12)


def test_a_split_and_a_new_ticker_reach_earlier_files(store):
    frame = table(f"{CRSP}, RET=ret")
    imported(store, frame[:20].assign(TICKER="OLD"), frame[SPLIT:], frame[20:SPLIT])
    check(store, stock())
    assert set(store.prices()["ticker"]) == {"ACME"}


def test_files_that_share_days_are_joined_on_them(store):
    frame = table(f"{COMPUSTAT}, trfd")
    imported(store, frame[:30].assign(ajexdi=1.0), frame[25:])  # the first was saved before the split
    check(store, stock())


def test_a_small_split_is_applied_only_where_it_stands_out(store):
    imported(store, table(f"{PLAIN}, split, dividend", stock(1.15)))
    np.testing.assert_allclose(store.prices()["adj_close"], stock(1.15)["adjusted"])
    assert "too small to tell" in imported(store, table(f"{PLAIN}, split", stock(1.05)).assign(ticker="B"))


def test_other_dates_and_other_firms_in_an_extract(store):
    frame = table(f"{CIZ}, DlyPrevDt=date.shift(), DlyClose=close, DlyRet=ret")
    imported(
        store, frame[["DlyCalDt", "PERMNO", "DlyPrevDt", *frame.columns.drop(["DlyCalDt", "PERMNO", "DlyPrevDt"])]]
    )
    assert store.prices()["date"].tolist() == DAYS.tolist()
    frame.loc[50, "DlyRet"] = np.nan
    assert "may be two firms" in imported(store, frame.drop(columns="PERMNO", index=range(20, 50)).assign(Ticker="B"))


def two(recipe, **second):
    return pd.concat([table(recipe), table(recipe, stock(seed=1)).assign(**second)])


@pytest.mark.parametrize(
    ("frame", "tickers"),
    [
        (two(f"{CRSP}, RET=ret, SHRCLS='A'", PERMNO=2, SHRCLS="B"), ["ACME-A", "ACME-B"]),
        (two(f"{CIZ}, DlyRet=ret, ShareClass=''", PERMNO=2, ShareClass="B"), ["ACME", "ACME-B"]),
        (two(f"{CRSP}, RET=ret, SHRCLS='A'", PERMNO=2, SHRCLS="B").assign(TICKER="LEN"), ["LEN", "LEN-B"]),
        (two(f"{CRSP}, RET=ret, SHRCLS='A'", PERMNO=2, SHRCLS="B", TICKER="BF"), ["ACME", "BF-B"]),
        (two(f"{CRSP}, RET=ret, SHRCLS='A'", PERMNO=2, SHRCLS="B", TICKER="X", TSYMBOL="XB"), ["ACME", "X-B"]),
        (two(f"{CRSP}, RET=ret, SHRCLS='A'", SHRCLS="B").drop(columns="PERMNO"), ["ACME-A", "ACME-B"]),
        (two(f"{COMPUSTAT}, trfd", iid=2, tic="ACME.B"), ["ACME", "ACME-B"]),
        (two(f"{COMPUSTAT}, trfd", tic="ACME.B").drop(columns="iid"), ["ACME", "ACME-B"]),
        (two(f"{COMPUSTAT}, trfd", iid="01C", tic="ACME."), ["ACME", "ACME-10001.1C"]),
    ],
)
def test_share_classes_stay_apart(store, frame, tickers):
    imported(store, frame)
    assert store.prices()["ticker"].unique().tolist() == tickers
    for seed, ticker in enumerate(tickers):
        check(store, stock(seed=seed), ticker)


def test_a_stored_company_tells_that_its_class_is_lettered(store):
    store.add_companies(pd.DataFrame({"ticker": ["ACME-B"]}))
    imported(store, table(f"{CRSP}, RET=ret, SHRCLS='B'"))
    check(store, stock(), "ACME-B")


def test_permnos_without_tickers_are_refused(load):
    with pytest.raises(TenkcastError, match="has PERMNO but no tickers"):
        load("prices", "CRSP.csv", table(CRSP).drop(columns="TICKER").to_csv(index=False))
