"""The same two stocks in each shape of table and of JSON."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from pipeline.errors import TenkcastError
from pipeline.importing.decoding.symbols import plain_ticker
from pipeline.importing.importer import import_files

LONG = pd.DataFrame(
    {
        "ticker": ["ACME"] * 3 + ["BRK-B"] * 2,
        "date": pd.to_datetime(["2021-01-12", "2021-01-13", "2021-01-14", "2021-01-13", "2021-01-15"]),
        "close": [10.5, 10.25, 10.125, 20.5, 20.75],
        "volume": [100, 200, 300, 400, 500],
    }
)
ROWS = LONG.to_numpy().tolist()
ONE = LONG[:3].drop(columns="ticker")
WIDE = LONG.pivot(index="date", columns="ticker").rename(columns=str.title, level=0)
BLOCKS = "1/12/2021,10.5,100,,1/13/2021,20.5,400\n1/13/2021,10.25,200,,1/15/2021,20.75,500\n1/14/2021,10.125,300,,,,\n"
FIELDS = "Date,PX_LAST,PX_VOLUME,,Date,PX_LAST,PX_VOLUME\n"
CLOSES = "1/12/2021,10.5,1/13/2021,20.5\n1/13/2021,10.25,1/15/2021,20.75\n1/14/2021,10.125,#N/A N/A,#N/A N/A\n"


def stored(store):
    return store.prices().to_numpy().tolist()


@pytest.mark.parametrize(
    "content",
    [
        f"ACME US Equity,,,,BRK/B UN Equity,,\n{FIELDS}{BLOCKS}",
        f",ACME.O,,,,,BRKb.N\n{FIELDS}{BLOCKS}",
        f"{FIELDS}ACME,,,,BRK.B,,\n{BLOCKS}",
        f"ACME,PX_LAST,PX_VOLUME,,BRK.B,PX_LAST,PX_VOLUME\n{BLOCKS}",
        f",PX_LAST,PX_VOLUME,,,PX_LAST,PX_VOLUME\nDate,ACME,ACME,,Date,BRK.B,BRK.B\n{BLOCKS}",
        "ACME,,,,BRK.B,,\n,Close,Volume,,,Close,Volume\n" + re.sub(r"1/(\d+)/2021", r"202101\1", BLOCKS),
        f"Security,ACME US Equity,,,Security,BRK/B US Equity\nPeriod,D,,,Period,D\n"
        f"Currency,USD,,,Currency,USD\n\n{FIELDS}{BLOCKS}",
        f"ACME,,,,BRK.B,,\nDate,Close,Volume,Unnamed: 3,Date.1,Close.1,Volume.1\n{BLOCKS}",
        f"ACME,,,,BRK.B,,\n,Close,Volume,,,Close,Volume\n{BLOCKS}",
        f"ACME Date,ACME Close,ACME Volume,,BRK.B Date,BRK.B Close,BRK.B Volume\n{BLOCKS}",
        "Ticker,Date,Close,Volume,Ticker,Date,Close,Volume\nACME,1/12/2021,10.5,100,BRK.B,1/13/2021,20.5,400\n"
        "ACME,1/13/2021,10.25,200,BRK.B,1/15/2021,20.75,500\nACME,1/14/2021,10.125,300,,,,\n",
        "ACME,,,,BRK.B,,,\nDate,PX_LAST,Date,PX_VOLUME,Date,PX_LAST,Date,PX_VOLUME\n"
        "1/12/2021,10.5,1/11/2021,7,1/13/2021,20.5,1/15/2021,500\n"
        "1/13/2021,10.25,1/12/2021,100,1/15/2021,20.75,1/13/2021,400\n"
        "1/14/2021,10.125,1/13/2021,200,,,,\n,,1/14/2021,300,,,,\n",
        LONG.melt(["ticker", "date"], var_name="field").to_csv(index=False),
        LONG.rename(columns={"ticker": "RIC", "close": "TRDPRC_1", "volume": "ACVOL_UNS"})
        .replace({"ACME": "ACME.OQ", "BRK-B": "BRKb.N"})
        .to_csv(),
        WIDE.swaplevel(axis=1)
        .rename(columns={"ACME": "ACME.K", "BRK-B": "BRKb"})
        .rename_axis(columns=["Security", "Field"])
        .to_csv(),
        WIDE.stack().dropna().rename_axis([None, None]).to_csv(),
    ],
    ids=range(16),
)
def test_blocks_and_vendors_headers(load, store, content):
    load("prices", "prices.csv", content)
    assert stored(store) == ROWS


@pytest.mark.parametrize(
    "header", ["Date,ACME,Date,BRK.B", "ACME US Equity,,BRK/B US Equity,", ",ACME,,BRK.B", "Date,ACME,Day 2,BRK.B"]
)
def test_blocks_of_closes(load, store, header):
    load("prices", "prices.csv", f"{header}\n{CLOSES}")
    assert [row[:3] for row in stored(store)] == [row[:3] for row in ROWS]


@pytest.mark.parametrize("shared_dates", [False, True])
def test_columns_in_reverse_keep_their_tickers(load, store, shared_dates):
    content = f"ACME,,,,BRK.B,,\n{FIELDS}{BLOCKS}"
    if shared_dates:
        days = WIDE.swaplevel(axis=1).sort_index(axis=1).to_csv(header=False)
        content = f",ACME,,BRK.B,\nDate,PX_LAST,PX_VOLUME,PX_LAST,PX_VOLUME\n{days}"
    load("prices", "a.csv", "\n".join(",".join([*line.split(",")[::-1], "a remark"]) for line in content.splitlines()))
    assert stored(store) == ROWS


def test_blocks_without_tickers_are_refused(load):
    with pytest.raises(TenkcastError, match="above its own dates"):
        load("prices", "ACME.csv", FIELDS + BLOCKS)
    with pytest.raises(TenkcastError, match="no ticker for its first 'PX_LAST'"):
        load("prices", "ACME.csv", ",,,,BRK.B\n" + FIELDS + BLOCKS)


def test_a_second_date_among_fields_starts_no_block(load, store):
    frame = LONG.assign(updated=LONG["date"] + pd.Timedelta(days=30))[["date", "ticker", "updated", "close", "volume"]]
    load("prices", "prices.csv", frame.to_csv(index=False))
    assert stored(store) == ROWS


def test_tickers_beside_a_lone_close_are_mentioned(load):
    assert "if ACME, DOW are tickers" in load("prices", "A.csv", PRICES.assign(Close=5).to_csv())


def test_stata(load, store):
    load("prices", "a.dta", lambda path: LONG.to_stata(path, convert_dates={"date": "td"}))
    assert stored(store) == ROWS
    with pytest.raises(TenkcastError, match="cannot be read as Stata's"):
        load("prices", "b.dta", b"<stata_dta><header><release>118")


def test_a_title_names_the_one_security(load, store):
    load("prices", "grid1.csv", "Security,ACME US Equity\nPeriod,D\n\n" + ONE.to_csv(index=False))
    assert stored(store) == ROWS[:3]


DAYS = pd.bdate_range("2021-01-04", periods=30, name="Date")
RANDOM = np.random.default_rng(0)
PRICES = pd.DataFrame(50 * np.exp(RANDOM.normal(0, 0.02, (30, 2)).cumsum(0)), DAYS, ["ACME", "DOW"]).round(2)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Notes", ["ex-dividend", *[""] * 29]),
        ("DAY", DAYS.day_name()),
        ("DAY", DAYS.day_of_week),
        ("ID", range(1, 31)),
        ("year", 2021),
        ("Value", PRICES.sum(axis=1)),
        ("TOTAL", PRICES.sum(axis=1)),
        ("Volume", 1_000),
        ("Risk free %", 0.01),
        ("RF", 0.0001),
        ("FLAG", [0, 1] * 15),
        ("MKT", RANDOM.normal(0, 0.01, 30)),
        ("Updated", "2021-03-01"),
        ("Settlement date", DAYS.shift(2)),
    ],
)
def test_a_column_that_is_no_price_is_left_out(load, store, name, values):
    notes = load("prices", "wide.csv", PRICES.assign(**{name: values})[["ACME", name, "DOW"]].to_csv())
    assert f"prices were left out: {name}" in notes
    assert store.prices()["adj_close"].tolist() == PRICES.unstack().tolist()


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (PRICES.pct_change(), "returns"),
        (PRICES.pct_change() * 100, "returns"),
        (PRICES.pct_change() + 1, "returns"),
        (PRICES.pct_change().dropna().map("{:.2%}".format), "returns"),
        (np.log(PRICES).diff().stack().rename("value").rename_axis(["date", "ticker"]), "returns"),
        (PRICES * 0 + RANDOM.lognormal(13, 0.4, (30, 2)).round(), "volumes"),
    ],
)
def test_a_table_of_something_else_is_refused(load, frame, message):
    with pytest.raises(TenkcastError, match=f"seems to hold {message}"):
        load("prices", "wide.csv", frame.to_csv())


@pytest.mark.parametrize("scale", [1 / 5_000, 1 / 50, 10_000])
def test_odd_prices_are_still_prices(load, store, scale):
    frame = PRICES * scale
    frame.iloc[3, 0] = -99
    load("prices", "wide.csv", frame.to_csv())
    assert len(store.prices()) == 59


@pytest.mark.filterwarnings("ignore:.epoch. date format")
@pytest.mark.parametrize("orient", ["columns", "index", "split", "table", "records"])
@pytest.mark.parametrize("shape", ["long", "indexed", "one", "wide"])
def test_pandas_json(load, store, shape, orient):
    frames = {"long": LONG, "indexed": LONG.set_index(["ticker", "date"]), "one": ONE.set_index("date"), "wide": WIDE}
    frame = frames[shape].reset_index() if orient == "records" and shape != "long" else frames[shape]
    if (shape, orient) == ("wide", "table"):  # which pandas cannot write
        frame = frame.set_axis([f"{ticker}.{field}" for field, ticker in frame.columns], axis=1)
    dates = "epoch" if orient in ("columns", "split") else "iso"
    load("prices", "ACME.json", frame.to_json(orient=orient, date_format=dates))
    assert stored(store) == (ROWS[:3] if shape == "one" else ROWS)


def test_unix_times_before_1973(load, store):
    days = pd.to_datetime(["1969-12-30", "1969-12-31", "1970-01-02", "1970-01-05", "1974-01-02"])
    load("prices", "IBM.json", json.dumps({int(day.timestamp() * 1000): 5.5 for day in days}))
    assert store.prices()["date"].tolist() == days.tolist()


def bars(date="date", close="close", volume="volume", ticker="ACME", unit=None, **more):
    own = LONG[LONG["ticker"] == ticker]
    times = own["date"].dt.tz_localize("America/New_York")
    stamps = [int(t.timestamp() * unit) for t in times] if unit else [t.tz_convert("UTC").isoformat() for t in times]
    return [{date: t, close: c, volume: v, **more} for t, c, v in zip(stamps, own["close"], own["volume"], strict=True)]


def lists(rows):
    return pd.DataFrame(rows).to_dict("list")


OHL = {"o": 1, "h": 1, "l": 1}
COLUMNS, VALUES = ["Date", "Adj. Close", "Adj. Volume"], [list(row.values()) for row in bars()]
YAHOO = {
    "meta": {"symbol": "ACME", "validRanges": ["1d", "5d"]},
    "timestamp": lists(bars(unit=1))["date"],
    "events": {"dividends": {"1610461800": {"amount": 0.2, "date": 1610461800}}},
    "indicators": {
        "quote": [{"close": [11, 10.75, 10.5], "volume": [100, 200, 300]}],
        "adjclose": [{"adjclose": lists(bars())["close"]}],
    },
}
REPLIES = {
    "alpaca": {"bars": bars("t", "c", "v", **OHL), "symbol": "ACME", "next_page_token": None},
    "alpaca, several": {"bars": {"ACME": bars("t", "c", "v", **OHL), "BRK.B": bars("t", "c", "v", "BRK-B", **OHL)}},
    "polygon, grouped": {"adjusted": False, "results": bars("t", "c", "v", unit=1000, T="ACME", vw=1)},
    "finnhub": {**lists(bars("t", "c", "v", unit=1, **OHL)), "s": "ok", "symbol": "ACME"},
    "fmp": {"symbol": "ACME", "historical": bars(close="adjClose", changeOverTime=0)},
    "fmp, several": {"historicalStockList": [{"symbol": t, "historical": bars(ticker=t)} for t in ("ACME", "BRK-B")]},
    "tiingo": [{"ticker": "acme", "priceData": bars(divCash=0, splitFactor=1)}],
    "twelve data, several": {
        t: {"meta": {"symbol": t}, "values": bars("datetime", ticker=t)} for t in ("ACME", "BRK-B")
    },
    "by ticker, several": {ticker.lower(): bars("t", "c", "v", ticker) for ticker in ("ACME", "BRK-B")},
    "marketstack": {"pagination": {"limit": 100}, "data": bars(symbol="ACME", adj_volume=None)},
    "schwab": {"candles": bars("datetime", unit=1000), "symbol": "ACME", "empty": False},
    "intrinio": {"stock_prices": bars(), "security": {"ticker": "ACME", "code": "EQS"}, "next_page": None},
    "nasdaq.com": {
        "data": {"symbol": "ACME", "tradesTable": {"headers": {"date": "Date"}, "rows": bars()}},
        "status": {"rCode": 200},
    },
    "data link": {"dataset": {"dataset_code": "ACME", "column_names": COLUMNS, "data": VALUES}},
    "data link, table": {
        "datatable": {
            "data": [["ACME", *row] for row in VALUES],
            "columns": [{"name": name} for name in ["ticker", *COLUMNS]],
        }
    },
    "yahoo": {"chart": {"result": [YAHOO], "error": None}},
}


@pytest.mark.parametrize("vendor", REPLIES)
def test_vendors_replies(load, store, vendor):
    load("prices", "reply.json", json.dumps(REPLIES[vendor]))
    assert stored(store) == (ROWS if "several" in vendor else ROWS[:3])


def test_a_ticker_called_meta_is_no_metadata(load, store):
    load("prices", "reply.json", json.dumps({"bars": {"META": bars(), "ACME": bars()}}))
    assert store.prices()["ticker"].unique().tolist() == ["ACME", "META"]


def test_one_page_of_a_reply_is_called_so(load):
    assert "Only one page" in load("prices", "a.json", json.dumps(REPLIES["alpaca"] | {"next_page_token": "x"}))


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ({"Information": "Our standard API rate limit is 25 requests per day."}, "message, not data: 'Our standard"),
        ({"chart": {"result": None, "error": {"code": "Not Found"}}}, "no rows"),
        ({"ticker": "ACME", "adjusted": True, "results": []}, "no rows"),
        (VALUES, "no column names"),
        (
            {"ticker": "ACME", "results": [{"t": 1610463600000 + n * 60_000, "c": 10 + n, "vw": 1} for n in range(9)]},
            "several prices a day",
        ),
    ],
)
def test_a_reply_without_daily_prices_is_explained(load, reply, message):
    with pytest.raises(TenkcastError, match=message):
        load("prices", "ACME.json", json.dumps(reply))


def test_a_flat_file_for_each_day(store, tmp_path):
    for day, own in LONG.groupby("date"):
        flat = own.assign(window_start=day.tz_localize("America/New_York").value).drop(columns="date")
        pd.concat([flat, flat.head(1).assign(ticker="ACMpE")]).to_csv(tmp_path / f"{day:%F}.csv.gz", index=False)
    imported = import_files(store, "prices", [tmp_path])
    assert stored(store) == ROWS and imported.files == 4
    assert "share no day" not in str(imported.changes.notes)


@pytest.mark.parametrize(
    ("ticker", "spellings"),
    [
        ("AAPL", "AAPL.O|aapl.oq|AAPL.K|AAPL UW Equity|AAPL Equity|NasdaqGS:AAPL|AAPL-US|US.AAPL|WIKI/AAPL|AAPL.O^K20"),
        ("BRK-B", "BRKb.N|BRKb|BRK.B|BRK/B UN Equity|BRK.B-US|brk-b.us"),
        ("^GSPC", ".SPX|SPX Index|GSPC.INDX|I:SPX"),
        ("VOD.L", "VOD.L"),
        ("BF-A", "BF.A"),
        ("O", "O|O.N"),
    ],
)
def test_exchange_marks(ticker, spellings):
    assert {plain_ticker(spelling) for spelling in spellings.split("|")} == {ticker}
