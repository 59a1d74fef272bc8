import gzip
import lzma

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.errors import TenkcastError
from pipeline.importing.context import Hints
from pipeline.importing.decoding import delimited
from pipeline.importing.decoding.cells import decimal_mark, read_numbers
from pipeline.importing.decoding.tables import Table
from pipeline.importing.importer import import_files

ROWS = [["NA", "2024-01-12", 1234.5, 39_480_000.0], ["NA", "2024-01-16", 1240.25, 1_500.0]]
PLAIN = "Date,Close,Volume\n2024-01-12,1234.5,39480000\n2024-01-16,1240.25,1500\n"
ONE_TICKER = {
    "plain": PLAIN,
    "adjusted wins": "VOLUME,adj_close,CLOSE,date\n1500,1240.25,9,2024-01-16\n39480000,1234.5,9,2024-01-12",
    "dollars": 'Date,Close/Last,Volume\n01/16/2024,"$1,240.25","1,500"\n01/12/2024,"$1,234.50","39,480,000"\n',
    "magnitudes": '\ufeff"Date","Price","Vol."\n"Jan 16, 2024","1,240.25","1.5K"\n"Jan 12, 2024","1,234.50","39.48M"\n',
    "null rows": PLAIN + "2024-01-17,null,null\n\n,,\nSource: a broker\n",
    "zones": PLAIN.replace("-12,", "-12 00:00:00-05:00,").replace("-16,", "-16T23:00:00-04:00,"),
    "german": "Datum;Schlusskurs;Volumen\r\n12.01.2024;1.234,5;39.480.000\r\n16.01.2024;1.240,25;1.500\r\n",
    "french": "Date;Clôture;Volume\n12/01/24;1\xa0234,5 $;39,48M\n16/01/24;1\xa0240,25 $;1 500\n".encode("cp1252"),
    "a mark for each column": "Date;Close;Vol.\n2024-01-12;1234,5;39.48M\n2024-01-16;1240,25;1.5K\n",
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "title": ("Котировки, 2024\nDate,2024-02-01\n\n" + PLAIN).encode("cp1251"),
    "units and total": PLAIN.replace("Volume\n", "Volume\n,USD,shares\n") + "Total,2474.75,39481500\n",
    "serials": PLAIN.replace("2024-01-12", "45303").replace("2024-01-16", "45307"),
    "epoch": PLAIN.replace("2024-01-12", "1705069800000").replace("2024-01-16", "1705415400000"),
    "stooq": "<TICKER>,<DATE>,<CLOSE>,<VOL>\nNA.US,20240112,1234.5,39480000\nNA.US,20240116,1240.25,1500\n",
    "unnamed date": PLAIN.removeprefix("Date"),
    "row numbers": ",Date,Close,Volume\n45000,2024-01-12,1234.5,39480000\n45001,2024-01-16,1240.25,1500\n",
    "dividend notice": PLAIN + "2024-01-16,0.24 Dividend\n",
    "repeated": PLAIN + PLAIN,
    "empty adjusted": "Date,Adj Close,Close,Volume\n2024-01-12,,1234.5,39480000\n2024-01-16,,1240.25,1500\n",
    "gzip": gzip.compress(PLAIN.encode()),
    "xz": lzma.compress(PLAIN.encode()),
    "json": pd.DataFrame(ROWS, columns=["symbol", "date", "adjClose", "volume"]).to_json(orient="records", indent=1),
}
WIDE = "2024-01-12,1.5,2.5,10,20\n2024-01-16,1.75,,30,\n"
WIDE_ROWS = [["BRK-B", "2024-01-12", 1.5, 10], ["BRK-B", "2024-01-16", 1.75, 30], ["LOW", "2024-01-12", 2.5, 20]]


def rows(store):
    prices = store.prices()
    return prices.assign(date=prices["date"].astype(str)).to_numpy().tolist()


@pytest.mark.parametrize("layout", ONE_TICKER)
def test_one_tickers_prices_load_however_they_are_written(load, store, layout):
    load("prices", "NA.csv", ONE_TICKER[layout])
    assert rows(store) == ROWS


@pytest.mark.parametrize(
    "header",
    [
        "Price,Close,Close,Volume,Volume\nTicker,BRK.B,LOW,BRK.B,LOW\nDate,,,,",
        "Ticker,BRK-B,LOW,BRK-B,LOW\nPrice,Close,Close,Volume,Volume\nDate,,,,",
        ",Adj Close,Adj Close,Volume,Volume\n,BRK-B,LOW,BRK-B,LOW\nDate,,,,",
        "Date,Close,Close,Volume,Volume\n,brk-b,low,brk-b,low",
        "Index,BRK.B.Adjusted,LOW.Adjusted,BRK.B.Volume,LOW.Volume",
        "Date,Adj Close_BRK-B,Adj Close_LOW,Volume_BRK-B,Volume_LOW",
    ],
)
def test_wide_headers(load, store, header):
    load("prices", "prices.csv", f"{header}\n{WIDE}")
    assert rows(store) == WIDE_ROWS


@pytest.mark.parametrize("name", ["prices.xlsx", "prices.parquet"])
@pytest.mark.parametrize("wide", [False, True])
def test_frames_saved_by_pandas(load, store, name, wide):
    frame = pd.DataFrame(WIDE_ROWS, columns=["Ticker", "Date", "Close", "Volume"]).astype({"Date": "datetime64[s]"})
    if name.endswith("parquet"):
        frame["Date"] = frame["Date"].dt.tz_localize("America/New_York")
    frame = frame.pivot(index="Date", columns="Ticker") if wide else frame
    load("prices", name, frame.to_excel if name.endswith("xlsx") else frame.to_parquet)
    assert rows(store) == WIDE_ROWS


def test_a_sheet_for_each_ticker(load, store):
    def write(path):
        with pd.ExcelWriter(path) as book:
            pd.DataFrame({"About": ["Saved in January"]}).to_excel(book, sheet_name="Notes", index=False)
            for ticker, days in pd.DataFrame(WIDE_ROWS, columns=["t", "Date", "Close", "Volume"]).groupby("t"):
                days.drop(columns="t").to_excel(book, sheet_name=ticker, startrow=2, startcol=1, index=False)

    assert "Skipped as not prices: book.xlsx, sheet Notes" in load("prices", "book.xlsx", write)
    assert rows(store) == WIDE_ROWS


@pytest.mark.parametrize("header", ["date,NA,LOW,^GSPC", ",na,low,^gspc", "Ticker,NA,LOW,^GSPC\nDate,,,"])
def test_columns_named_only_by_tickers_are_closes(load, store, header):
    notes = load("prices", "closes.csv", f"{header}\n2024-01-12,1.5,2.5,4000\n")
    assert "taken as adjusted closes" in notes and "No volume" in notes
    assert [row[::2] for row in rows(store)] == [["LOW", 2.5], ["NA", 1.5], ["^GSPC", 4000]]


@pytest.mark.parametrize("oddity", ["", "\n", "Total,1,2\n", "date,close,volume\n", ",,\n"])
def test_a_long_file_reads_alike_past_an_odd_line_and_errors_name_the_true_line(load, store, monkeypatch, oddity):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 500)
    lines = [f'{day:%Y-%m-%d},"{n + 1000:,}.5",7\r\n' for n, day in enumerate(pd.bdate_range("2020", periods=250))]
    content = "".join(["date,close,volume\n", *lines[:200], oddity, *lines[200:]])
    with pytest.raises(TenkcastError, match=f"line {252 + bool(oddity)}: the price '1x'"):
        load("prices", "A.csv", content + "2021-06-01,1x,7")
    load("prices", "A.csv", content)
    assert store.prices()["adj_close"].tolist() == [n + 1000.5 for n in range(250)]


def test_a_close_without_an_adjusted_one_is_mentioned(load):
    assert "No adjusted close" in load("prices", "NA.csv", PLAIN)
    assert "No adjusted close" not in load("prices", "NA.csv", ONE_TICKER["adjusted wins"])


def test_the_ticker_flag_names_or_picks(load, store):
    load("prices", "prices.csv", PLAIN, ticker="X")
    load("prices", "prices.csv", "date,A,B\n2024-01-12,1,2\n", ticker="B")
    load("prices", "prices.csv", "Symbol: BF.B\n" + PLAIN)
    assert store.prices()["ticker"].unique().tolist() == ["B", "BF-B", "X"]


@pytest.mark.parametrize(("order", "second"), [("mdy", "2024-03-04"), ("dmy", "2024-04-03")])
def test_an_open_date_order_needs_the_flag(load, store, order, second):
    content = "date,close\n03/03/2024,1\n03/04/2024,2\n"
    with pytest.raises(TenkcastError, match=r"line 3: '03/04/2024' may be .* --date-order"):
        load("prices", "A.csv", content)
    load("prices", "A.csv", content, date_order=order)
    assert rows(store)[1][1] == second


def spaced(frequency, periods=12, start="2020-01-06"):
    return "date,close\n" + "".join(
        f"{day},{n + 1}\n" for n, day in enumerate(pd.date_range(start, None, periods, frequency))
    )


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("A.csv", spaced("MS"), "monthly, not daily"),
        ("A.csv", spaced("W"), "weekly, not daily"),
        ("A.csv", spaced("h"), "several prices a day"),
        ("A.csv", spaced(pd.offsets.CDay(weekmask="Sun Mon Tue Wed Thu"), 20), "Sundays and no Fridays"),
        ("A.csv", PLAIN + "2024-01-12,99,39480000\n", "A on 2024-01-12 has adj_close 1234.5 and 99"),
        ("A.csv", PLAIN + "2024-01-17,about 12,5\n", "line 4: the price 'about 12' is not a number"),
        ("A.csv", PLAIN + "2024-01-17,1,234.5,5\n", "line 4: 4 cells under a header of 3"),
        ("A.csv", PLAIN + '2024-01-17,"12,5",5\n', "line 4: '12,5' has a decimal comma"),
        ("A.csv", PLAIN + '2024-01-17,"12,5\n2024-01-18,1,1\n', "line 4: a quote opens"),
        ("A.csv", PLAIN + "2024-02-30,1,5\n", "line 4: '2024-02-30' is not a date"),
        ("A.csv", PLAIN + ",1,5\n", "line 4: a price has no date"),
        ("A.csv", PLAIN + "2024-01-17,1,-5\n", "line 4: the volume is negative"),
        ("A.csv", PLAIN + "2024-01-17,12", "line 4: the line has fewer cells"),
        ("A.csv", "date,close\n13/01/2024,1\n01/14/2024,2\n", "not a date in the column's order"),
        ("A.csv", "date;close\n2024-01-12;1,234\n", "--decimal"),
        ("A.csv", "date,open,volume\n2024-01-12,1,2\n", "no price column"),
        ("A.csv", "date,Bid,Ask\n2024-01-12,1,2\n", "no price column"),
        ("A.csv", "2024-01-12,1,2\n2024-01-16,1,2\n", "no header"),
        ("A.csv", "date,close,close\n2024-01-12,1,2\n", "two 'close' columns"),
        ("A.csv", "date,ticker,close\n2024-01-12,A,1\n2024-01-16,,1\n", "line 3: the ticker is missing"),
        ("A.csv", "date,company,close\n2024-01-12,Apple Inc.,1\n2024-01-16,Intel,1\n", "several companies"),
        ("A.csv", "<!DOCTYPE html><html>Too many requests", "a web page"),
        ("A.csv", "", "is empty"),
        ("A.csv", "date,close\n", "no rows"),
        ("A.csv", bytes(range(256)) * 9, "not text"),
        ("A.csv.gz", gzip.compress(PLAIN.encode())[:-12], "cut short"),
        ("A.parquet", b"PAR1 and no more", "damaged"),
        ("A.xlsx", b"PK\x03\x04 and no more", "damaged"),
        ("volumes.csv", "date,A,B\n2024-01-12,1000,2000\n", "seems to hold volume"),
        ("Apple prices.csv", PLAIN, "Add --ticker"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_a_bad_file_is_refused_with_its_cause(load, store, name, content, message):
    with pytest.raises(TenkcastError, match=message) as refusal:
        load("prices", name, content)
    assert name in str(refusal.value) and "\n" not in str(refusal.value)
    assert not store.workspace.exists


@given(cents=st.lists(st.integers(1, 10**11), min_size=1, max_size=5), marks=st.sampled_from([",.", ".,", " ,", "'."]))
def test_numbers_survive_any_grouping(cents, marks):
    cells = pd.Series([f"{cent / 100:,.2f}".translate(str.maketrans(",.", marks)) for cent in cents])
    table = Table("file", [], iter([]), delimiter=";")
    assert read_numbers(table, cells, "price", decimal_mark(table, cells)).tolist() == [c / 100 for c in cents]


@pytest.mark.parametrize(
    ("name", "count", "row"),
    [
        ("investing_com_AAPL", 2518, ["AAPL", "2024-12-31", 250.42, 39_480_000]),
        ("long_tidytuesday_bigtech", 2262, ["AAPL", "2017-01-03", 27.174755, 115_127_600]),
        ("nasdaq_com_AAPL", 2518, ["AAPL", "2023-04-03", 166.17, 56_976_190]),
        ("yahoo_web_null_NKLA", 49, ["NKLA", "2019-12-05", 10.3, 0]),
        ("yfinance_3row_MMM", 2096, ["MMM", "2017-03-23", 120.45616149902344, 1_772_472]),
        ("yfinance_multi_wide", 2151, ["GOOGL", "2023-01-03", 88.5095443725586, 28_131_200]),
        ("yfinance_multi_wide_resaved", 2064, ["TSLA", "2023-01-04", 113.6399994, 180_389_000]),
        ("yfinance_old_GSPC", 1871, ["^GSPC", "2017-04-06", 2357.489990234375, 3_203_250_000]),
        ("yfinance_old_MMM", 1758, ["MMM", "2017-09-18", 137.65023803710938, 1_521_790]),
        ("yfinance_tz_MMM", 1467, ["MMM", "2020-01-02", 120.6825180053711, 4_307_633]),
    ],
)
def test_real_downloads(shared, store, name, count, row):
    import_files(store, "prices", [shared / "formats" / "prices" / f"{name}.csv"], Hints())
    assert len(rows(store)) == count
    assert row in rows(store)
