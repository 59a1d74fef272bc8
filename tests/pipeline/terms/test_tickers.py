import pytest

from pipeline.importing.decoding.filenames import ticker_in
from pipeline.terms.tickers import normalise


@pytest.mark.parametrize(
    ("expected", "spellings"),
    [
        ("BRK-B", ["brk.b", "BRK/B", " BRK B ", "BRK_B", "NYSE:BRK.B", "brk-b.us", "BRK/B US Equity"]),
        ("^GSPC", ["^gspc", "GSPC", "SPX Index", "S&P 500"]),
        ("NA", ["na", "NA."]),
        ("VOD.L", ["vod.l"]),
    ],
)
def test_a_ticker_has_one_spelling(expected, spellings):
    assert {normalise(spelling) for spelling in spellings} == {expected}


@pytest.mark.parametrize(
    ("expected", "names"),
    [
        ("AAPL", ["AAPL", "aapl", "AAPL (1)", "HistoricalData_AAPL", "AAPL Historical Data", "aapl_us_d", "aapl.us"]),
        (
            "AAPL",
            ["nasdaq_com_AAPL", "aapl-10-k-2024-11-01", "AAPL_10K_2020", "AAPL_2010-2020", "Download Data - AAPL"],
        ),
        ("BRK-B", ["BRK.B", "BRK-B_prices", "brk_b"]),
        ("^GSPC", ["^GSPC", "yfinance_old_GSPC", "S&P 500 Historical Data", "sp500"]),
        ("ALL", ["ALL", "ALL_prices"]),
        ("NA", ["NA"]),
        (None, ["prices", "data", "DATA", "Apple Stock Price History", "AAPL_MSFT", "Book1", "all_stocks_5yr", "2020"]),
        (None, ["HistoricalData_1680000000000", "my_prices"]),
    ],
)
def test_a_file_name_gives_a_ticker_only_when_it_is_plain(expected, names):
    assert {name: ticker_in(name) for name in names} == dict.fromkeys(names, expected)
