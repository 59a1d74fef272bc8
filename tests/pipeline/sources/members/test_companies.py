from functools import partial

import pandas as pd
import pytest

from pipeline.errors import TenkcastError
from tests.loopback import Reply


@pytest.fixture
def refresh(refresh):
    return partial(refresh, corpus=False, since=2023)


def test_reads_the_real_lists(refresh, services, store, shared):
    services.fail("constituents", Reply(body=(shared / "formats/services/constituents.csv").read_bytes()))
    services.fail("membership", Reply(body=(shared / "sp500/membership.csv").read_bytes()))
    services.fail("company_tickers", Reply(body=(shared / "formats/services/sec_company_tickers.json").read_bytes()))
    refresh(["SHOP"])
    companies = store.companies().set_index("ticker")
    assert len(companies) == 503 + 1
    assert companies.loc["BRK-B", ["cik", "sector"]].tolist() == [1067983, "Financials"]
    assert companies.loc["GOOG", "earlier_ciks"] == [1288776]
    assert companies.loc["SHOP", "cik"] == 1594805
    assert store.membership().query("ticker == 'AABA'")["end_date"].tolist() == [pd.Timestamp("2017-06-19")]


def test_a_former_member_keeps_its_data(refresh, services, world, store):
    world.end = pd.Timestamp("2022-11-30")
    refresh(since=2021)
    before = [table.query("ticker == 'QAAB'") for table in (store.prices(), store.companies())]
    filings = store.filings()
    world.end, world.firms["QAAB"].member = world.days[-1], False
    summary = refresh(since=2021)
    assert summary.complete and not services.asked("QAAB")
    assert store.prices().query("ticker == 'QAAB'").to_numpy().tolist() == before[0].to_numpy().tolist()
    assert store.companies().query("ticker == 'QAAB'").equals(before[1])
    assert store.filings().equals(filings)
    assert store.membership().query("ticker == 'QAAB'")["end_date"].notna().all()


def test_a_new_cik_is_a_reorganisation_only_under_the_same_name(refresh, world, store):
    refresh()
    world.firms["QAAA"].cik, world.firms["QAAA"].name = 9_500_001, "Simulated QAAA Holdings Corp"
    world.firms["QAAB"].cik, world.firms["QAAB"].name = 9_500_002, "Another Owner"
    refresh()
    assert store.companies()["earlier_ciks"].tolist() == [[9_000_001], []]


def test_a_ticker_named_once_is_kept_up_but_a_typo_is_not(refresh, services, world, store):
    world.add("OUT", 555, member=False)
    world.end = pd.Timestamp("2022-11-30")
    summary = refresh(["OUT", "TYPO"], since=2022)
    assert [failure.ticker for failure in summary.failures] == ["TYPO"]
    assert set(store.filings()["cik"]) == {555}
    world.end = world.days[-1]
    assert refresh().complete
    assert services.asked("chart/OUT")


def test_a_named_ticker_that_is_delisted_fails_once(refresh, world, store):
    world.add("OUT", 555, member=False)
    world.end = pd.Timestamp("2022-11-30")
    refresh(["OUT"])
    world.end = world.days[-1]
    del world.prices["OUT"]
    assert [failure.ticker for failure in refresh().failures] == ["OUT"]
    assert refresh().complete and "OUT" in set(store.prices()["ticker"])


@pytest.mark.parametrize("reply", [Reply(body=b"<html>Sign in to the hotel's network</html>"), Reply(body=b"")])
def test_the_last_list_stands_in_for_an_unreadable_one(refresh, services, store, reply):
    refresh()
    companies = store.companies()
    services.fail("constituents", reply)
    summary = refresh()
    assert summary.firms == 2 and summary.prices_up_to_date
    assert [failure.source for failure in summary.failures] == ["S&P 500 list"]
    assert store.companies().equals(companies)


def test_without_any_list_it_asks_for_tickers(refresh, services):
    services.fail("constituents", Reply(404))
    with pytest.raises(TenkcastError, match=r"HTTP 404.*--tickers"):
        refresh()
    assert refresh(["QAAA"]).prices_up_to_date


def test_a_firm_without_prices_gets_its_reports_now_and_its_prices_when_it_trades(refresh, world, store):
    world.add("IPO", 555, member=False)
    world.add("SPIN", 556)
    prices = world.prices.pop("IPO")
    world.prices["SPIN"] = world.prices["SPIN"][-1:]
    assert [failure.ticker for failure in refresh(["IPO", "SPIN"], since=2022).failures] == ["IPO"]
    assert set(store.filings()["cik"]) == {555, 556}
    waiting = refresh()
    assert waiting.complete and waiting.prices_up_to_date and "Yahoo has no prices yet for IPO." in waiting.notes
    world.prices["IPO"] = prices[-2:]
    assert refresh().complete and store.prices()["ticker"].eq("IPO").sum() == 2


def test_a_renamed_member_keeps_its_membership(refresh, world, store):
    def spells():
        return store.membership().astype(str).fillna("").to_numpy().tolist()

    world.firms["QAAA"].added, world.firms["QAAA"].renamed = "2008-03-31", {"QOLD": "2012-01-03", "QMID": "2016-05-02"}
    world.add("META", 1326801).renamed = {"FB": "2022-06-09"}
    store.add_membership(pd.DataFrame([{"ticker": "FB", "start_date": "2001-03-05", "end_date": "2022-06-09"}]))
    refresh(["META"])
    assert spells() == [["META", "2001-03-05", ""], ["QAAA", "2008-03-31", ""], ["QAAB", "2001-03-05", ""]]
    world.firms["QAAA"].member = False
    refresh(["META"])
    assert spells()[1:] == [["QAAA", "2008-03-31", "2019-06-03"], ["QAAB", "2001-03-05", ""]]
