"""Data frames, through the functions that `import tenkcast` offers."""

import numpy as np
import pandas as pd
import pytest

from pipeline.errors import TenkcastError, UsageError
from pipeline.progress import Progress
from tenkcast.imports import import_companies, import_earnings, import_filings, import_membership, import_prices

DAYS = pd.bdate_range("2021-03-08", periods=10, name="Date")  # over a change of the clocks
RANDOM = np.random.default_rng(0)
CLOSES = pd.DataFrame(50 + RANDOM.random((10, 3)), DAYS, pd.Index(["BRK-B", "LOW", "OPEN"], name="Ticker"))
VOLUMES = pd.DataFrame(RANDOM.integers(1_000, 9_000, (10, 3)), DAYS, CLOSES.columns)
LONG = pd.DataFrame({"adj_close": CLOSES.unstack(), "volume": VOLUMES.unstack()})


def download(auto_adjust=True, actions=False):
    fields = {"Close": CLOSES} if auto_adjust else {"Adj Close": CLOSES, "Close": CLOSES * 1.03}
    fields |= {"High": CLOSES + 1, "Low": CLOSES - 1, "Open": CLOSES, "Volume": VOLUMES}
    fields |= dict.fromkeys(["Dividends", "Stock Splits", "Capital Gains"] * actions, CLOSES * 0)
    return pd.concat(fields, axis=1, names=["Price"])


def with_failed_ticker():
    frame = download()
    for field in ("Adj Close", "Close", "High", "Low", "Open", "Volume"):
        frame[field, "GONE"] = np.nan
    return frame.sort_index(axis=1)


FRAMES = {
    "download": download(),
    "not auto-adjusted": download(auto_adjust=False, actions=True),
    "by ticker": download().swaplevel(axis=1).sort_index(axis=1),
    "by ticker, reset": download().swaplevel(axis=1).reset_index(),
    "reset": download().reset_index(),
    "nameless": download().rename_axis(index=None, columns=[None, None]),
    "new york": download().tz_localize("America/New_York"),
    "utc": download().tz_localize("America/New_York").tz_convert("UTC"),
    "failed ticker": with_failed_ticker(),
    "stacked": download().stack(),
    "long": LONG.reset_index(),
    "long, nameless": LONG.rename_axis([None, None]),
    "shuffled": LONG.reset_index().sample(frac=1, random_state=0),
    "nullable": LONG.reset_index().convert_dtypes(),
    "arrow": LONG.reset_index().convert_dtypes(dtype_backend="pyarrow"),
    "objects": LONG.reset_index().astype(object),
    "categories": LONG.reset_index().astype({"Ticker": "category"}),
    "periods": download().to_period("D"),
    "several": [download().xs(ticker, axis=1, level=1, drop_level=False) for ticker in CLOSES],
}


@pytest.fixture
def place(store):
    return {"workspace": store.workspace, "progress": False}


@pytest.mark.parametrize("shape", FRAMES)
def test_prices_are_stored_exactly(store, place, shape):
    import_prices(FRAMES[shape], **place)
    assert store.prices().to_numpy().tolist() == LONG.reset_index().to_numpy().tolist()


@pytest.mark.parametrize(
    ("data", "ticker"),
    [
        (download(actions=True).xs("LOW", axis=1, level=1).tz_localize("America/New_York"), "low"),
        (CLOSES, "LOW"),
        (CLOSES["LOW"], None),
        (CLOSES["LOW"].rename(None), "LOW"),
        (download()["Close", "LOW"], None),
        (CLOSES[["LOW"]].stack(), None),
    ],
)
def test_one_tickers_closes(store, place, data, ticker):
    assert import_prices(data, ticker=ticker, **place).tickers == ("LOW",)
    assert store.prices()["adj_close"].tolist() == CLOSES["LOW"].tolist()


def test_notes_go_through_the_progress_and_the_frame_is_untouched(store):
    said, frame, progress = [], with_failed_ticker(), Progress()
    progress.note = said.append
    import_prices(frame, workspace=store.workspace, progress=progress)
    assert "Note: Columns without a price were left out: GONE." in said
    pd.testing.assert_frame_equal(frame, with_failed_ticker())


@pytest.mark.parametrize(
    ("data", "flags", "error", "message"),
    [
        (download().iloc[:0], {}, TenkcastError, "is empty"),
        (download() * np.nan, {}, TenkcastError, "no prices"),
        (download().set_axis(pd.date_range("2021", periods=10, freq="W-MON")), {}, TenkcastError, "not daily"),
        (download().reset_index(drop=True), {}, TenkcastError, "no date column"),
        (download().xs("LOW", axis=1, level=1), {}, TenkcastError, "Cannot tell whose"),
        (None, {}, UsageError, "NoneType cannot be imported"),
        ({"LOW": CLOSES}, {}, UsageError, "dict cannot be imported"),
        ([], {}, UsageError, "nothing to import"),
        (CLOSES, {"date_order": "iso"}, UsageError, "not an order"),
        (CLOSES, {"ticker": ["LOW"]}, UsageError, "not a ticker"),
    ],
)
def test_what_cannot_be_imported_is_explained(store, place, data, flags, error, message):
    with pytest.raises(error, match=message):
        import_prices(data, **flags, **place)
    assert not store.workspace.exists


def test_the_stores_own_frames_import_back(store, place):
    import_companies(pd.DataFrame({"cik": [7, None], "earlier_ciks": [[5, 6], None]}, index=["A", "B"]), **place)
    import_membership(pd.DataFrame({"ticker": ["A"], "start_date": [DAYS[0].date()], "end_date": [None]}), **place)
    import_filings(pd.DataFrame({"cik": [7], "item_7": ["Sales rose. " * 400]}), filing_date=DAYS[0], **place)
    assert list(store.companies()["earlier_ciks"][0]) == [5, 6]
    assert store.membership()["start_date"][0] == store.filings()["filing_date"][0] == DAYS[0]
    assert not import_companies(store.companies(), **place).changes
    assert not import_membership(store.membership(), **place).changes


@pytest.mark.parametrize(
    "content",
    [
        "ticker,date\nBRK.B,2021-01-28\nbrk-b,2021-04-29\nBRK-B,2021-04-29\n",
        "tic,datadate,rdq\nBRK.B,20201231,20210128\nBRK.B,20210331,20210429\nBRK.B,20210630,\n",
        "Symbol,Earnings Date\nBRK-B,2021-01-29T01:00:00Z\nBRK-B,2021-04-29 00:00:00+00:00\n",
        'Earnings Date,EPS Estimate\n"Jan 28, 2021, 4 PM EST",1\n2021-04-29 16:00:00-04:00,2\n',
        "code,report_date,date\nBRK-B.US,2021-01-28,2020-12-31\nBRK-B.US,2021-04-29,2021-03-31\n",
    ],
)
def test_earnings_dates(load, store, content):
    load("earnings", "BRK-B_earnings.csv", content)
    assert store.earnings().astype(str).to_numpy().tolist() == [["BRK-B", "2021-01-28"], ["BRK-B", "2021-04-29"]]


def test_earnings_are_dated_in_new_york_and_prices_are_not_earnings(store, place):
    moments = pd.to_datetime(["2021-01-29 01:00Z", "2021-04-29 00:00Z"]).rename("Earnings Date")
    import_earnings(pd.DataFrame({"EPS": [1, 2]}, moments), ticker="A", **place)
    assert store.earnings()["date"].astype(str).tolist() == ["2021-01-28", "2021-04-29"]
    with pytest.raises(TenkcastError, match="seems to hold prices"):
        import_earnings(LONG, **place)
