"""The step that replaces price histories with Yahoo's, and never with worse ones."""

from datetime import date, datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pipeline.sources.job import RefreshJob
from pipeline.sources.summary import YAHOO, PriceSummary
from pipeline.sources.transport.retry import FetchError, Missing, Retrier, ServiceDown
from pipeline.store.changes import name_some
from pipeline.terms.tickers import MARKET
from pipeline.workspace import atomic

if TYPE_CHECKING:
    from pipeline.sources.yahoo.client import Yahoo

TRAINING_YEARS = 10  # fetched whatever `since` is: a long history is no more requests than a short one
SETTLED_HOUR = 18  # in New York; the day's volume keeps growing for a while after the close at 16:00
LOST_DAYS, LOST_SHARE = 10, 0.02  # a reply that lacks more stored days than both of these is refused
UP_TO_DATE_SHARE = 0.95
LONGEST_CLOSURE = timedelta(days=7)
NO_DAYS = np.array([], dtype="datetime64[D]")


def last_finished_day(moment: datetime) -> date:
    """Return the last weekday whose bar is final."""
    local = moment.astimezone(ZoneInfo("America/New_York"))
    day = local.date() - timedelta(days=local.hour < SETTLED_HOUR)
    return day - timedelta(days=max(0, day.weekday() - 4))


def update_prices(job: RefreshJob, tickers: list[str], accept_shorter: bool) -> PriceSummary:
    update = _PriceUpdate(job, accept_shorter)
    try:
        if YAHOO in job.offline:
            job.fail(YAHOO, None, job.offline[YAHOO])
        else:
            update.fetch_all([MARKET, *tickers])
    finally:
        update.commit()
    return update.summary(tickers)


class _PriceUpdate:
    """Each reply waits in the cache, where it survives a kill, so that the store's one file is rewritten once."""

    def __init__(self, job: RefreshJob, accept_shorter: bool) -> None:
        self._job, self._accept_shorter = job, accept_shorter
        self._retrier = Retrier(YAHOO, job.settings, job.progress)
        self._waiting = job.cache / "prices"
        self._last_day = last_finished_day(job.started)
        self._start = date(min(job.settings.since, job.started.year - TRAINING_YEARS), 1, 1)
        by_ticker = job.store.prices().groupby("ticker")["date"]
        self._days = {str(ticker): _days(dates) for ticker, dates in by_ticker}
        self._fetched: dict[str, date] = {}  # ticker -> the start that was asked for
        self._unchanged: set[str] = set()

    @cached_property
    def _yahoo(self) -> "Yahoo":
        from pipeline.sources.yahoo.client import Yahoo

        return Yahoo(self._job.settings)

    def fetch_all(self, tickers: list[str]) -> None:
        """`tickers` starts with the index, whose last bar shows which day the others should reach."""
        market_day = self._last_day
        with self._job.progress.step(f"Fetching the prices of {len(tickers):,} tickers", len(tickers)) as advance:
            for position, ticker in enumerate(tickers):
                try:
                    self._update(ticker, market_day)
                    if ticker == MARKET:
                        market_day = min(market_day, self._days[MARKET][-1].item())
                except FetchError as error:
                    self._job.fail(YAHOO, ticker, error)
                    if isinstance(error, Missing) and ticker in self._job.ledger.named:
                        self._job.ledger.named.remove(ticker)  # or every later refresh would fail on it
                except ServiceDown as error:
                    self._job.fail(YAHOO, None, f"stopped with {len(tickers) - position:,} tickers to go: {error}")
                    return
                advance(1)

    def commit(self) -> None:
        if not self._fetched:
            return
        with self._job.progress.step("Storing the prices"):
            histories = [pd.read_parquet(self._file(ticker, start)) for ticker, start in self._fetched.items()]
            self._job.store.replace_prices(pd.concat(histories, ignore_index=True))
            self._job.ledger.prices_from = dict(sorted((self._job.ledger.prices_from | self._fetched).items()))
            self._job.save_ledger()
            atomic.discard(self._waiting)

    def summary(self, tickers: list[str]) -> PriceSummary:
        done = self._fetched.keys() | self._unchanged
        through = self._days[MARKET][-1].item() if MARKET in self._days else None
        if MARKET in done and through:
            if self._last_day - through > LONGEST_CLOSURE:
                self._job.notes.append(f"The source's prices of {MARKET} end on {through}.")
            if ended := [ticker for ticker in tickers if ticker in done and self._days[ticker][-1].item() < through]:
                self._job.notes.append(f"Yahoo's prices end before the index's for {name_some(ended)}.")
        if self._job.settings.tickers is None and (others := sorted(self._days.keys() - {MARKET, *tickers})):
            self._job.notes.append(f"Not in today's index, so kept as they were: {name_some(others)}.")
        up_to_date = MARKET in done and len(done) - 1 >= UP_TO_DATE_SHARE * len(tickers)
        return PriceSummary(len(self._fetched), len(self._unchanged), len(tickers) + 1 - len(done), through, up_to_date)

    def _update(self, ticker: str, market_day: date) -> None:
        stored = self._days.get(ticker, NO_DAYS)
        start = min([self._start, *stored[:1].tolist()])
        reaches_back = self._job.ledger.prices_from.get(ticker, date.max) <= start
        if reaches_back and len(stored) and stored[-1].item() >= market_day and not self._accept_shorter:
            self._unchanged.add(ticker)
            return
        file = self._file(ticker, start)
        history = _waiting_history(file)
        if history is None or _days(history["date"])[-1].item() < market_day:
            history = self._retrier.call(lambda: self._yahoo.history(ticker, start, self._last_day))
        days = _days(history["date"])
        if not self._accept_shorter:
            _refuse_shorter(ticker, stored[stored <= np.datetime64(self._last_day)], days)
        with atomic.replacing(file) as partial:
            history.to_parquet(partial, index=False, write_page_checksum=True)
        self._fetched[ticker], self._days[ticker] = start, days

    def _file(self, ticker: str, start: date) -> Path:
        return self._waiting / f"{start}_{ticker}.parquet"


def _waiting_history(file: Path) -> pd.DataFrame | None:
    try:
        return pd.read_parquet(file, page_checksum_verification=True)
    except (OSError, ValueError):  # absent or damaged: it is fetched again
        return None


def _days(dates: pd.Series) -> np.ndarray:
    return dates.to_numpy().astype("datetime64[D]")


def _refuse_shorter(ticker: str, stored: np.ndarray, reply: np.ndarray) -> None:
    lost = int(np.isin(stored, reply, invert=True).sum())
    if lost > max(LOST_DAYS, LOST_SHARE * len(stored)):
        fault = f"lacks {lost:,} of the {len(stored):,} stored days"
    elif len(stored) and reply[-1] < stored[-1]:
        fault = f"ends on {reply[-1]}, before the stored history"
    else:
        return
    raise FetchError(
        f"the reply {fault}, so the stored prices were kept. To take it anyway, "
        f"refresh with --tickers {ticker} --accept-shorter"
    )
