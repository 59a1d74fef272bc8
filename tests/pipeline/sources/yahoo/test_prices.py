from datetime import UTC, date, datetime
from functools import partial

import numpy as np
import pandas as pd
import pytest

from pipeline.sources.yahoo.prices import last_finished_day
from tests.loopback import CUT, DROP, Reply, World
from tests.loopback.replies import chart

HISTORY = "chart/QAAA.*period1"


@pytest.fixture
def world():
    return World(firms=2, start="2021-01-04")


@pytest.fixture
def refresh(refresh, no_identity):
    return partial(refresh, corpus=False)


def stored(store, ticker="QAAA"):
    return store.prices().query("ticker == @ticker").set_index("date")[["adj_close", "volume"]]


def test_stores_adjusted_closes_and_the_index(refresh, services, world, store):
    summary = refresh()
    assert len(services.asked("chart/")) == 3 and len(services.asked("^/yahoo")) <= 3 + 2  # a cookie and a crumb
    assert summary.complete and summary.prices_up_to_date
    assert (summary.prices.fetched, summary.prices.through) == (3, date(2022, 12, 30))
    for ticker, history in world.prices.items():
        assert list(stored(store, ticker).index) == list(history.index)
        np.testing.assert_array_equal(stored(store, ticker), history)


def test_a_damaged_download_in_the_cache_is_fetched_again(refresh, world, workspace, store):
    waiting = workspace.cache / "refresh" / "prices" / "2005-01-01_QAAA.parquet"
    waiting.parent.mkdir(parents=True)
    waiting.write_bytes(b"PAR1 cut short")
    assert refresh(since=2005).complete
    np.testing.assert_array_equal(stored(store), world.prices["QAAA"])


def test_a_split_rescales_the_whole_history(refresh, world, store):
    world.end = pd.Timestamp("2022-11-30")
    refresh()
    world.end = world.days[-1]
    world.prices["QAAA"] *= [0.25, 4]
    refresh()
    np.testing.assert_array_equal(stored(store), world.prices["QAAA"])


def test_firms_are_not_asked_for_again_until_the_market_has_a_new_day(refresh, services):
    refresh()
    assert refresh().prices.unchanged == 2
    assert not services.asked("chart/Q")


@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        (lambda history: chart(history[:0]), "no price"),
        (lambda history: chart(history * np.nan), "no price"),
        (lambda history: chart(history[-100:]), "lacks 420 of the 498"),
        (lambda history: chart(history[:495]), "ends on 2022-11-25"),
        (lambda history: chart(history, adjusted=False, dividends=history.index[60::63]), "not adjusted"),
        (lambda history: Reply(429, b"Too Many Requests"), "limiting"),
        (lambda history: Reply(500, b"<html>Oops</html>"), "HTTP 500"),
        (lambda history: Reply.json({"chart": {"result": None, "error": {"description": "x"}}}, 503), "HTTP 503"),
        (lambda history: Reply(200, b"<html>Will be right back</html>"), "DOWN"),
    ],
)
def test_a_bad_reply_never_overwrites_good_prices(refresh, services, world, store, reply, reason):
    store.replace_prices(world.prices["QAAA"][:"2022-11-30"].reset_index(names="date").assign(ticker="QAAA"))
    before = stored(store)
    services.fail(HISTORY, reply(world.prices["QAAA"]))
    summary = refresh(["QAAA"], attempts=1)
    assert stored(store).equals(before)
    assert [reason in failure.reason for failure in summary.failures] == [True]
    assert not summary.prices_up_to_date


def test_dividends_do_not_make_an_adjusted_reply_suspect(refresh, services, world):
    history = world.prices["QAAA"]
    services.fail(HISTORY, chart(history, dividends=history.index[60::63]))
    assert refresh().complete


def test_a_shorter_history_is_taken_on_request(refresh, world, store):
    refresh()
    world.prices["QAAA"] = world.prices["QAAA"][-100:]
    assert refresh(["QAAA"], accept_shorter=True).complete
    assert len(stored(store)) == 100


@pytest.mark.parametrize("fault", [Reply(429, b"Too Many Requests"), Reply(500, b"<html></html>"), DROP, CUT])
def test_retries_reach_the_server_past_yfinances_memory_of_failures(refresh, services, world, store, fault):
    ticker = "QAAA"
    services.fail(f"chart/{ticker}", fault, times=3)
    assert refresh([ticker]).complete
    assert len(stored(store, ticker)) == len(world.days)


def test_one_unknown_symbol_fails_alone_and_at_once(refresh, services, world, store):
    del world.prices["QAAA"]
    summary = refresh()
    assert [(failure.source, failure.ticker) for failure in summary.failures] == [("Yahoo", "QAAA")]
    assert len(services.asked("chart/QAAA")) == 2  # yfinance repeats any refusal once
    assert len(stored(store, "QAAB")) == len(world.days)


@pytest.mark.parametrize("world", [World(firms=12, start="2022-12-01")])
def test_a_service_that_is_down_is_left_alone(refresh, services):
    services.fail("chart/", Reply(503))
    summary = refresh(attempts=1)
    assert "5 downloads in a row failed" in summary.failures[-1].reason
    assert summary.prices.failed == 13
    assert len({request.path for request in services.asked("chart/")}) == 5


def test_unfinished_and_priceless_bars_are_dropped(refresh, world, store, monkeypatch):
    monkeypatch.setattr("pipeline.sources.job.now", lambda: datetime(2022, 12, 30, 19, tzinfo=UTC))  # 14:00 there
    world.prices["QAAA"].loc["2022-12-29", "adj_close"] = np.nan
    summary = refresh()
    assert summary.prices.through == date(2022, 12, 29)
    assert stored(store).index[-1] == pd.Timestamp("2022-12-28")
    assert "Yahoo's prices end before the index's for QAAA." in summary.notes


@pytest.mark.parametrize(
    ("moment", "day"),
    [
        ("2024-07-02 21:59", "2024-07-01"),
        ("2024-07-02 22:00", "2024-07-02"),
        ("2024-01-03 22:30", "2024-01-02"),
        ("2024-07-07 23:00", "2024-07-05"),
        ("2024-07-08 14:00", "2024-07-05"),
    ],
)
def test_a_day_is_finished_at_six_in_new_york(moment, day):
    assert last_finished_day(datetime.fromisoformat(f"{moment}+00:00")) == date.fromisoformat(day)


def test_both_spellings_of_a_share_class_are_one_ticker(refresh, world, store):
    world.add("BRK.B", 1067983)
    assert refresh(["brk.b", "BRK-B"]).firms == 1
    assert set(store.prices()["ticker"]) == {"BRK-B", "^GSPC"}
    assert store.companies()["ticker"].str.startswith("BRK").sum() == 1


@pytest.mark.parametrize("world", [World(firms=1, start="2008-01-02")])
def test_since_leaves_ten_years_and_never_shortens_a_history(refresh, world, store, monkeypatch):
    monkeypatch.setattr("pipeline.sources.job.now", lambda: datetime(2023, 1, 2, tzinfo=UTC))
    world.end = pd.Timestamp("2022-11-30")
    refresh(since=2022)
    assert stored(store).index[0] == pd.Timestamp("2013-01-01")
    refresh(since=2010)
    assert stored(store).index[0] == pd.Timestamp("2010-01-01")
    world.end = world.days[-1]
    refresh(since=2022)
    assert list(stored(store).index[[0, -1]]) == [pd.Timestamp("2010-01-01"), world.end]


def imported(store, world, ticker, end, factors):
    store.add_prices((world.prices[ticker][:end] * factors).reset_index(names="date").assign(ticker=ticker))


def test_a_plain_refresh_fetches_the_firms_that_a_partial_one_left_behind(refresh, services, world, store):
    for number, ticker in enumerate(["OWN", "REUSED", "UNKNOWN", "GONE", "NAMED"]):
        world.add(ticker, 500 + number, member=False)
    for ticker in world.prices:
        imported(store, world, ticker, "2021-06-30" if ticker == "GONE" else "2022-10-31", [3, 0.5])
    before = {ticker: stored(store, ticker) for ticker in ("OWN", "REUSED", "UNKNOWN", "GONE")}
    world.prices["REUSED"] = world.prices["GONE"]
    del world.prices["UNKNOWN"]
    services.fail("chart/NAMED", Reply(429))
    assert not refresh(["QAAA", "NAMED"], attempts=1).complete
    services.heal()
    summary = refresh()
    assert summary.complete and summary.prices_up_to_date and not services.asked("QAAA|GONE")
    for ticker in ("QAAB", "NAMED"):
        np.testing.assert_array_equal(stored(store, ticker), world.prices[ticker])
    np.testing.assert_allclose(stored(store, "OWN"), world.prices["OWN"] * [3, 0.5])
    assert all(stored(store, ticker)[: history.index[-1]].equals(history) for ticker, history in before.items())
    assert all(len(stored(store, ticker)) == len(before[ticker]) for ticker in ("REUSED", "UNKNOWN", "GONE"))
    assert any("another firm there: REUSED, UNKNOWN" in note for note in summary.notes)
    refresh()
    assert not services.asked("chart/[^^]")


def test_refreshes_that_are_always_cut_short_still_reach_every_firm(refresh, services, world, store):
    for day in world.days[-2:]:
        world.end = day
        services.heal()
        services.fail("chart/", Reply(429), after=2)
        assert "1 tickers to go" in refresh(attempts=1).failures[0].reason
    assert set(store.prices()["ticker"]) == {"^GSPC", "QAAA", "QAAB"}


def test_a_bad_tick_does_not_reach_a_sound_history_and_a_new_split_is_named_once(refresh, world, store):
    world.end = pd.Timestamp("2022-10-31")
    refresh()
    sound = world.prices["QAAA"].copy()
    world.prices["QAAA"].loc["2022-03-15", "adj_close"] *= 100
    world.prices["QAAB"].loc["2022-11-15":] *= [0.5, 2]
    world.end = pd.Timestamp("2022-11-30")
    summary = refresh()
    assert summary.complete
    np.testing.assert_allclose(stored(store), sound[: world.end])
    np.testing.assert_array_equal(stored(store, "QAAB"), world.prices["QAAB"][: world.end])
    notes = " ".join(summary.notes)
    assert "now look wrong: QAAA on 2022-03-15" in notes and "QAAB on 2022-11-15" in notes and "2-for-1" in notes
    store.set_mark("QAAA", pd.Timestamp("2022-03-15"), True)
    world.end = world.days[-1]
    assert not any("QAAB" in note or "look wrong" in note for note in refresh().notes)
    np.testing.assert_array_equal(stored(store), world.prices["QAAA"])
