"""The step that replaces price histories with Yahoo's, and never with worse ones.

A history is replaced whole, because every split and dividend rescales the past. Imported firms outside the index
are only extended: they would lag otherwise, but their days are the user's, and their symbols may have passed on.
"""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pipeline.sources.job import RefreshJob
from pipeline.sources.members.companies import Firm
from pipeline.sources.summary import YAHOO, PriceSummary
from pipeline.sources.transport.effort import Effort, price_history
from pipeline.sources.transport.retry import FetchError, Missing, ServiceDown, Unusable
from pipeline.sources.yahoo.limits import YahooRetrier
from pipeline.sources.yahoo.vetting import OtherFirm, Vetting, extended, refuse_shorter
from pipeline.sources.yahoo.waiting import WaitingHistories
from pipeline.store.changes import name_some
from pipeline.store.splicing import History, histories
from pipeline.terms.tickers import MARKET, is_ticker

if TYPE_CHECKING:
    from pipeline.sources.yahoo.client import Yahoo

TRAINING_YEARS = 10  # fetched whatever `since` is: a long history is no more requests than a short one
SETTLED_HOUR = 18  # in New York; the day's volume keeps growing for a while after the close at 16:00
UP_TO_DATE_SHARE = 0.95
LONGEST_CLOSURE = timedelta(days=7)
OVERLAP = timedelta(days=90)  # by which an extension is joined


def last_finished_day(moment: datetime) -> date:
    """Return the last weekday whose bar is final."""
    local = moment.astimezone(ZoneInfo("America/New_York"))
    day = local.date() - timedelta(days=local.hour < SETTLED_HOUR)
    return day - timedelta(days=max(0, day.weekday() - 4))


class PriceUpdate:
    def __init__(self, job: RefreshJob, firms: Sequence[Firm], accept_shorter: bool) -> None:
        self._job, self._accept_shorter = job, accept_shorter
        self._firms = {firm.ticker: firm for firm in firms}
        self._retrier = YahooRetrier(job.settings, job.progress)
        self._waiting = WaitingHistories(job.cache / "prices")
        self._vetting = Vetting(job.store.marks())
        self._last_day = last_finished_day(job.started)
        self._histories = dict(histories(job.store.prices()))  # and the new ones, as they come
        self._follow_imported()
        self._followed = set(job.ledger.followed) if job.settings.tickers is None else set()
        # The index first, whose last bar shows which day the others should reach. Then those that lag most, or a
        # limit that always strikes at the same point would leave the same firms behind.
        self._order = [MARKET, *sorted(self._firms, key=self._end), *sorted(self._followed)]
        self._fetched: dict[str, date] = {}  # ticker -> the start that was asked for
        self._unchanged: set[str] = set()
        self._unpriced: list[str] = []
        self._dropped: list[str] = []

    def efforts(self) -> list[Effort]:
        """Return what each history that may have to be fetched will take."""
        due = [ticker for ticker in self._order if not self._is_current(ticker, self._last_day)]
        years = [(self._last_day - self._start(ticker)).days / 365 for ticker in due]
        return [] if YAHOO in self._job.offline else [price_history(span, self._job.settings) for span in years]

    def run(self) -> PriceSummary:
        try:
            if YAHOO in self._job.offline:
                self._job.fail(YAHOO, None, self._job.offline[YAHOO])
            else:
                self._fetch_all()
        finally:
            self._commit()
        return self._summary()

    @cached_property
    def _yahoo(self) -> "Yahoo":
        from pipeline.sources.yahoo.client import Yahoo

        return Yahoo(self._job.settings)

    def _follow_imported(self) -> None:
        """Note the imported firms that were as current as most, before this refresh moves the others on."""
        ledger, ends = self._job.ledger, {ticker: self._end(ticker) for ticker in self._histories.keys() - {MARKET}}
        usual = sorted(ends.values())[(len(ends) - 1) // 2] if ends else date.max
        current = {
            ticker for ticker, end in ends.items() if end >= usual - LONGEST_CLOSURE or ticker in ledger.followed
        }
        fetched = {*self._firms, *ledger.members, *ledger.named, *ledger.prices_from}  # whole, now or once
        ledger.followed = sorted(filter(is_ticker, current - fetched))
        self._job.save_ledger()

    def _fetch_all(self) -> None:
        market_day, count = self._last_day, len(self._order)
        with self._job.progress.step(f"Fetching the prices of {count:,} tickers", count) as advance:
            for position, ticker in enumerate(self._order):
                try:
                    self._update(ticker, market_day)
                    if ticker == MARKET:
                        market_day = min(market_day, self._end(MARKET))
                except FetchError as error:
                    self._give_up(ticker, error)
                except ServiceDown as error:
                    self._job.fail(YAHOO, None, f"stopped with {count - position:,} tickers to go: {error}")
                    return
                advance(1)

    def _update(self, ticker: str, market_day: date) -> None:
        if self._is_current(ticker, market_day):
            self._unchanged.add(ticker)
            return
        start, stored = self._start(ticker), self._histories.get(ticker)
        reply = self._waiting.get(ticker, start)
        if reply is None or reply["date"].iloc[-1].date() < market_day:
            reply = self._retrier.call(lambda: self._yahoo.history(ticker, start, self._last_day))
        [(_, history)] = histories(reply.astype({"volume": float}))
        if stored and ticker in self._followed:
            history = extended(stored, history)
        elif stored and not self._accept_shorter:
            refuse_shorter(ticker, stored.dates[stored.dates <= np.datetime64(self._last_day)], history.dates)
        self._waiting.put(ticker, start, reply)
        self._histories[ticker] = self._vetting.sound(ticker, history, stored, self._histories.get(MARKET))
        self._fetched[ticker] = start

    def _give_up(self, ticker: str, error: FetchError) -> None:
        """A ticker outside the index must not fail every later refresh."""
        ledger = self._job.ledger
        absent = isinstance(error, Missing | Unusable | OtherFirm)
        if absent and ticker in self._followed:
            ledger.followed.remove(ticker)
            self._dropped.append(ticker)
            return
        not_trading_yet = (
            absent and ticker in ledger.named and ticker not in self._histories and self._firms[ticker].ciks
        )
        if not_trading_yet and self._job.settings.tickers is None:
            self._unpriced.append(ticker)
            return
        self._job.fail(YAHOO, ticker, error)
        if isinstance(error, Missing) and ticker in ledger.named and not not_trading_yet:
            ledger.named.remove(ticker)

    def _commit(self) -> None:
        ledger = self._job.ledger
        if self._fetched:
            with self._job.progress.step("Storing the prices"):
                self._job.store.replace_prices(pd.concat(_frame(t, self._histories[t]) for t in self._fetched))
                whole = {ticker: start for ticker, start in self._fetched.items() if ticker not in self._followed}
                ledger.prices_from = dict(sorted((ledger.prices_from | whole).items()))
                self._job.save_ledger()
                self._waiting.discard()
        self._job.save_ledger()

    def _summary(self) -> PriceSummary:
        done, notes = self._fetched.keys() | self._unchanged, self._job.notes
        through = self._end(MARKET) if MARKET in self._histories else None
        if MARKET in done and through:
            if self._last_day - through > LONGEST_CLOSURE:
                notes.append(f"The source's prices of {MARKET} end on {through}.")
            if ended := [ticker for ticker in self._firms if ticker in done and self._end(ticker) < through]:
                notes.append(f"Yahoo's prices end before the index's for {name_some(ended)}.")
        if self._unpriced:
            notes.append(f"Yahoo has no prices yet for {name_some(self._unpriced)}.")
        if self._dropped:
            notes.append(f"Imported, but unknown to Yahoo or another firm there: {name_some(self._dropped)}.")
        if self._job.settings.tickers is None and (others := sorted(self._histories.keys() - set(self._order))):
            notes.append(f"Not in today's index, so kept as they were: {name_some(others)}. --tickers fetches them.")
        notes += self._vetting.notes()
        expected = len(self._order) - len(self._unpriced) - len(self._dropped)
        up_to_date = MARKET in done and len(done) - 1 >= UP_TO_DATE_SHARE * (expected - 1)
        return PriceSummary(len(self._fetched), len(self._unchanged), expected - len(done), through, up_to_date)

    def _start(self, ticker: str) -> date:
        if ticker in self._followed:
            return self._end(ticker) - OVERLAP
        usual = date(min(self._job.settings.since, self._job.started.year - TRAINING_YEARS), 1, 1)
        return min(usual, self._histories[ticker].dates[0].item()) if ticker in self._histories else usual

    def _end(self, ticker: str) -> date:
        return self._histories[ticker].dates[-1].item() if ticker in self._histories else date.min

    def _is_current(self, ticker: str, market_day: date) -> bool:
        whole = ticker in self._followed or self._job.ledger.prices_from.get(ticker, date.max) <= self._start(ticker)
        return whole and self._end(ticker) >= market_day and not self._accept_shorter


def _frame(ticker: str, history: History) -> pd.DataFrame:
    return pd.DataFrame(
        {"ticker": ticker, "date": history.dates, "adj_close": history.prices, "volume": history.volumes}
    )
