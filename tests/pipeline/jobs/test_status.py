import numpy as np
import pandas as pd
import pytest

from pipeline.jobs.status import YearCoverage, status_report
from pipeline.store import Store
from pipeline.workspace.folder import Workspace

DAYS = pd.bdate_range("2019-01-01", "2020-12-31")


def stock(ticker):
    returns = np.random.default_rng(len(ticker)).normal(0, 0.012, len(DAYS))
    return pd.DataFrame({"ticker": ticker, "date": DAYS, "adj_close": 50 * np.exp(returns.cumsum()), "volume": 1e6})


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    store = Store(Workspace(tmp_path_factory.mktemp("workspace")))
    stocks = {ticker: stock(ticker) for ticker in ("^GSPC", "FINE", "SPLIT", "NEWS", "ODD", "STALE", "GAP", "GONE")}
    stocks["SPLIT"].loc[100:, ["adj_close", "volume"]] *= [1 / 4, 4]
    stocks["NEWS"].loc[100:, "adj_close"] *= 0.67
    stocks["NEWS"].loc[100, "volume"] *= 20
    stocks["ODD"].loc[100:, "adj_close"] *= 1.7
    stocks["STALE"].loc[100:111, ["adj_close", "volume"]] = [stocks["STALE"].at[100, "adj_close"], 0]
    stocks["GAP"] = stocks["GAP"].drop(range(100, 115))
    stocks["GONE"] = stocks["GONE"][:101]
    stocks["FINE"].loc[3, "date"] += pd.Timedelta(days=1)  # a Saturday
    store.add_prices(stocks.values())
    store.add_companies(pd.DataFrame({"ticker": ["FINE", "PRIVATE"], "cik": [1, 2]}))
    store.add_membership(pd.DataFrame({"ticker": ["FINE", "PRIVATE"], "start_date": ["2000-01-03", "2020-06-01"]}))
    filings = [(1, None, "2020-02-20", "Sales rose."), (2, None, "2020-02-20", "Up."), (3, None, "2020-02-20", "Up.")]
    filings += [
        (4, "ODD", "2019-02-20", "Up."),
        (5, "NEWS", "2020-02-20", "See Exhibit 13."),
        (6, "GAP", "2020-02-20", ""),
    ]
    store.add_filings(pd.DataFrame(filings, columns=["cik", "ticker", "filing_date", "item_7"]))
    return status_report(store)


def test_coverage_by_year(report):
    assert report.years == (YearCoverage(2019, 261, 7, 1, 1, 1), YearCoverage(2020, 262, 6, 1, 2, 1))
    assert (report.filings, report.usable_filings, report.next_steps) == (6, 2, ())


def test_what_is_left_out(report):
    assert {entry.kind: (entry.count, *entry.names) for entry in report.left_out} == {
        "unmatched": (1, "CIK 3"),
        "unpriced": (1, "CIK 2"),
        "pointer": (1, "NEWS"),
        "empty": (1, "GAP"),
        "no_prices": (1, "PRIVATE"),
        "off_calendar": (1, "FINE"),
    }


def test_suspect_prices_are_flagged_and_real_news_is_not(report):
    assert [(flag.kind, flag.ticker, flag.start, flag.end) for flag in report.flags if flag.start] == [
        ("split", "SPLIT", "2019-05-21", "2019-05-21"),
        ("jump", "ODD", "2019-05-21", "2019-05-21"),
        ("stale", "STALE", "2019-05-21", "2019-06-05"),
        ("zero_volume", "STALE", "2019-05-21", "2019-06-05"),
        ("gap", "GAP", "2019-05-21", "2019-06-10"),
        ("ended", "GONE", "2019-05-21", "2019-05-21"),
    ]
    assert "4-for-1" in report.flags[0].detail


def test_firms_without_recent_text(report):
    flagged = {flag.ticker: flag.detail for flag in report.flags if flag.kind == "no_recent_text"}
    assert set(flagged) == {"SPLIT", "NEWS", "ODD", "STALE", "GAP"}
    assert "2019-02" in flagged["ODD"]


def test_each_thing_missing_gets_its_next_step(tmp_path):
    store = Store(Workspace(tmp_path))
    assert "import prices" in status_report(store).next_steps[0]
    store.add_filings(pd.DataFrame({"cik": [1], "fiscal_year": [2019], "item_7": ["Up."]}))
    assert status_report(store).left_out[0].kind == "unmatched"
    store.add_prices(stock("A"))
    index, companies = status_report(store).next_steps
    assert "--ticker ^GSPC" in index and "import companies" in companies
