"""Holdings as people have them. The files, and every amount here, are invented."""

import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from pipeline.errors import TenkcastError
from pipeline.importing.context import Hints
from pipeline.importing.holdings.reader import MOST_BYTES, read_holdings

FILES = Path(__file__).parent / "files"
EXPECTED = json.loads((FILES / "expected.json").read_text())
KNOWN = ["AAPL", "MSFT", "NVDA", "BRK-B", "JPM", "JNJ", "XOM", "PG", "WMT", "KO", "MRK", "NA", "CASH", "T"]
USUAL = {"AAPL": 0.6, "JPM": 0.4}


def read(given, **hints):
    return read_holdings(given, KNOWN, Hints(**hints))


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "mine.csv").write_bytes(text.encode(encoding))
        return tmp_path / "mine.csv"

    return save


@pytest.mark.parametrize("name", EXPECTED)
def test_brokers_and_funds_files_give_the_right_weights(name):
    assert read(FILES / name).companies.to_dict() == pytest.approx(EXPECTED[name]["weights"], abs=1e-6)


def test_what_is_not_a_known_company_is_named_and_cash_is_not():
    fund, account = read(FILES / "ishares_holdings.csv"), read(FILES / "fidelity_positions.csv")
    assert fund.others.to_dict() == pytest.approx({"ZZZQ": 0.0265}, abs=1e-4)
    assert fund.cash == pytest.approx(0.0218, abs=1e-4)
    assert fund.notes == ("Not counted, having no amount: ESH2.",)
    assert account.others.to_dict() == pytest.approx({"-AAPL220318C190": -830 / account.net_value})
    assert account.cash * account.net_value == pytest.approx(6240.18 - 412.5 + 1185.02)
    assert read(FILES / "schwab_positions.csv").notes == read(FILES / "spdr_holdings.xlsx").notes == ()


@pytest.mark.parametrize(
    "given",
    [
        *("AAPL=60,JPM=40", "aapl = 60 %, jpm = 40 %", "AAPL=0.6;JPM=.4", "AAPL=60 JPM=40", "AAPL:60,JPM:40"),
        *("AAPL=$6,000.00,JPM=$4,000", "AAPL=30,JPM=40,AAPL=30", "AAPL 60, JPM 40", "AAPL=6k,JPM=4k"),
        *("AAPL=60\nJPM=40", "AAPL 30\nAAPL 30\nJPM 40\n", "AAPL\t6,000\nJPM\t4,000", "AAPL,30\nAAPL,30\nJPM,40"),
        *("AAPL 6,000\nJPM 4,000", "Ticker Weight\nAAPL 60%\nJPM 40%", "AAPL,JPM\n0.6,0.4", "AAPL=60,\nJPM=40"),
        *("AAPL=30,JPM=40\nAAPL=30", "AAPL,60" + ",JPM,40"),
        USUAL,
        {"aapl": "60%", "jpm": "40%"},
        [("AAPL", 3), ("JPM", 2)],
        pd.Series(USUAL),
        pd.Series({"AAPL": 1.234, "JPM": 1.234 / 1.5}, name="market_value"),
        pd.DataFrame({"weight": USUAL}),
        pd.DataFrame([USUAL]),
        pd.Series(USUAL).to_frame(),
        pd.DataFrame({"Symbol": ["AAPL", "JPM"], "Shares": [3, 8], "Price": [200.0, 50.0]}),
    ],
    ids=lambda given: repr(given)[:40],
)
def test_every_way_to_give_the_same_holdings(given):
    assert read(given).companies.to_dict() == pytest.approx(USUAL)


@pytest.mark.parametrize(
    "text",
    [
        "Ticker;Gewicht\nAAPL;60,0 %\nJPM;40,0 %\nSumme;100,0 %",
        "Symbol;Market Value\nAAPL;6.000,00 €\nJPM;4.000,00 €",
        "Holding,% of Net Assets\nApple Inc (AAPL),60.00\nJPMorgan (JPM),40.00",
        "Ticker,Weight (%)\nAAPL,0.6\nJPM,0.4",
        "Ticker,Allocation ($)\nAAPL.O,600\nNYSE:JPM,400\n,1000",
        "Ticker,Benchmark Weight,Portfolio Weight,Active Weight\nAAPL US Equity,7,60,53\nJPM UN,1,40,39",
        "Fund Ticker,Holding Ticker,Market Value (%)\nXYZ,AAPL,60\nXYZ,JPM,40",
        "Ticker,Name,Market Value\n(code),(text),(USD)\nAAPL,Apple,600\nJPM,JPMorgan,400",
        "Ticker,Target Weight\nAAPL,60\nJPM,40",
        "Symbol;Quantity;Price;Currency\nAAPL;3;200,5;EUR\nJPM;4;100,25;EUR",
        "Papier,Teil\nAAPL,60%\nJPM,40%",
        "Name,Symbol,Value\nTechnology,,600\nApple,AAPL,500\nApple,AAPL,100\nBanks,,400\nJ,JPM,300\nJ,JPM,100",
        "Symbol,Cost Value,Qty,Avg Price,Last,Type\nAAPL,1,3,9,200,Cash\nJPM,1,8,9,50,Margin\nTOTAL,2,11,,,",
        "Symbol,Value\nAAPL,600\nTech Total,600\nJPM,400\nSubtotal,400\nGrand Total,1000\nPrices, and values, may lag",
        "Account,Net Value\nMine,1000\n\nSymbol,Value $\nAAPL,600\n\nRoth IRA\nSymbol,Value $\nJPM,400",
        "Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,\n1,APPLE,AAPL,3,200,600,\n"
        "1,JPMORGAN,JPM,8,50,400,\n\n\nAccount Number,Trade Date,Settlement Date,Transaction Type,Investment Name,"
        "Symbol,Shares,Share Price,Principal Amount,Net Amount\n1,2021-01-04,2021-01-06,Buy,APPLE,AAPL,3,99,297,297",
        "Trades,Header,Symbol,Quantity,T. Price\nTrades,Data,KO,5,50\n"
        "Open Positions,Header,Currency,Symbol,Quantity,Cost Price,Close Price,Value\n"
        "Open Positions,Data,USD,AAPL,3,9,200,600\nOpen Positions,Data,USD,JPM,8,9,50,400\n"
        "Open Positions,Total,USD,,,,,1000",
    ],
    ids=lambda text: text[:30],
)
def test_other_layouts(text, saved):
    allocation = read(saved(text))
    assert allocation.companies.to_dict() == pytest.approx(USUAL)
    assert allocation.others.empty


@pytest.mark.parametrize(
    "text",
    [
        'Ticker,Market Value\nBRK.B,"$1,234.50"\nXOM,"($617.25)"\nCash,$617.25\nTotal,"$1,234.50"',
        'Ticker,Market Value\nBRK B,"1,234.50"\nXOM,$(617.25)\nSWVXX,617.25',
        "Ticker,Market Value\nBRKB,100\nXOM,50-\nTotal Cash,50",
        "Ticker,Value\nLong positions\nBRK.B,100\nSHORT\nXOM,50\nCash,50",
        "Ticker,Side,Value\nbrk/b,Long,100\nXOM,Short,50\nUSD,,50",
        "Ticker,Quantity,Value\nBRK-B,1,100\nXOM,-1,50\n$$CASH,,50",
        "Ticker,Weight\nBRK.B,100%\nXOM,(50%)",
        "Ticker,Weight\nBRK.B,100%\nXOM,(50.0)%",
        "Ticker,Weight\nBRK.B,1\nXOM,\u22120.5",
    ],
)
def test_shorts_and_cash(text, saved):
    allocation = read(saved(text))
    assert allocation.companies.to_dict() == pytest.approx({"BRK-B": 1, "XOM": -0.5})
    assert (allocation.cash, len(allocation.others)) == (pytest.approx(0.5), 0)


def test_a_line_with_a_companys_ticker_may_be_something_else(saved):
    allocation = read(
        saved(
            "Ticker,Name,Asset Class,Market Value,Market Currency\nNA,NANO LABS,Equity,10,USD\n"
            "CASH,PATHWARD FINANCIAL,Equity,10,USD\nMRK,MERCK KGAA,Equity,20,EUR\nT,AT&T INC,Fixed Income,20,USD\n"
            "AAPL,AAPL JAN 21 2022 150 CALL,,5,USD\nVTI,VANGUARD TOTAL STOCK MARKET,Equity,15,USD\n"
            "-,Total Return Bond Fund,,15,USD\nCOWZ,PACER US CASH COWS,Equity,5,USD"
        )
    )
    assert allocation.companies.to_dict() == {"NA": 0.1, "CASH": 0.1}
    assert allocation.others.to_dict() == {
        "MRK (EUR)": 0.2,
        "T (Fixed Income)": 0.2,
        "AAPL (AAPL JAN 21 2022 150 CALL)": 0.05,
        "VTI": 0.15,
        "Total Return Bond Fund": 0.15,
        "COWZ": 0.05,
    }


@pytest.mark.parametrize(
    ("given", "weights", "note"),
    [
        ("AAPL=60%,JPM=30%", (0.6, 0.3), "10.0% is taken as cash"),
        ("AAPL=0.9,JPM=0.6", (0.9, 0.6), "50.0% is taken as borrowed"),
        ("Ticker,Weight\nAAPL,60%\nJPM,<0.01%", (0.6, 0.0001), "40.0% is taken as cash"),
        ("AAPL=1,JPM=-1", (1, -1), "100.0% is taken as cash"),
        ("AAPL=60,JPM=30", (2 / 3, 1 / 3), "add up to 90"),
        ("AAPL,JPM", (0.5, 0.5), "add up to 2"),
        ("Ticker,Weight\nAAPL,7.1\nJPM,1.2", (0.071, 0.012), "91.7% is taken as cash"),
        ("Ticker,Value,Weight\nAAPL,710,7.1%\nJPM,120,1.2%", (0.071, 0.012), "8.3% of the whole"),
        ("Ticker,Value\nAAPL,60\nJPM,40\nAccount total,150", (0.6, 0.4), "the file's total is 150"),
        ("Ticker,Value\nAAPL,60\nJPM,40\nKO,n/a", (0.6, 0.4), "no amount: KO"),
    ],
)
def test_what_is_assumed_is_said(given, weights, note):
    allocation = read(given)
    assert tuple(allocation.companies) == pytest.approx(weights)
    assert note in " ".join(allocation.notes)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("Ticker,Shares\nAAPL,10\nJPM,20", "share counts but no current prices"),
        ("Ticker,Quantity,Purchase Price\nAAPL,10,99\nJPM,20,50", "share counts but no current prices"),
        ("Ticker Shares\nAAPL 10\nJPM 20", "share counts but no current prices"),
        (pd.Series({"AAPL": 10}, name="shares"), "share counts but no current prices"),
        ("Ticker,Price\nAAPL,10\nJPM,20", "no weight or market value column"),
        ("Ticker,Value\nAAPL,$1,234.50\nJPM,20", "line 2: there are more cells"),
        ("AAPL,1,234.50\nJPM,20", "no header"),
        ("Ticker,Weight\nAAPL,sixty\nJPM,40", "line 2: the weight 'sixty' is not a number"),
        ("Ticker,Weight\nAAPL,0.6\nJPM,40%", "no % sign"),
        ("Ticker;Weight\nAAPL;60,125\nJPM;39,875", "--decimal"),
        ("Symbol,Value,Currency\nAAPL,60,USD\nSAP,4000,JPY", "several currencies"),
        ("Action,Symbol,Quantity,Price\nBuy,AAPL,3,99\nSell,AAPL,1,120", "transactions"),
        ("AAPL=50,JPM=-50", "no net value"),
        ("Shares Outstanding,8450\n\nTicker,Weight\n", "lists no holdings"),
        ("AAPL=0", "holds nothing"),
        ("AAPL=60,JPM", "not a ticker and a number"),
        ("AAPL=60,KO,JPM=40", "has no amount"),
        ({"AAPL": float("nan"), "JPM": 1}, "not a ticker and a number"),
        ("", "no holdings"),
        ({}, "no holdings"),
        ("absent.csv", "no file absent.csv"),
        (3, "not holdings"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_cannot_be_read_is_refused_with_the_cause(given, message):
    with pytest.raises(TenkcastError, match=message):
        read(given)


def test_hints_encodings_sheets_and_the_size_limit(saved, tmp_path):
    assert read("Ticker;Weight\nAAPL;60,000\nJPM;40,000", decimal=",").companies.to_dict() == USUAL
    assert read(saved("Ticker\tWeight\r\nAAPL\t60\r\nJPM\t40\r\n", "utf-16")).companies.to_dict() == USUAL
    book = openpyxl.Workbook()
    book.active.append(["Prepared for", "Ann"])
    sheet = book.create_sheet("Positions")
    for row in (["AAPL", 0.3], ["AAPL", 0.3], ["JPM", 0.4]):
        sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    assert read(tmp_path / "book.xlsx").companies.to_dict() == USUAL
    with pytest.raises(TenkcastError, match="limit of 20 MB"):
        read(saved("x" * (MOST_BYTES + 1)))
