"""What `status` lists of the daily prices: their faults, and stretches that are stale, untraded or missing."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.store.quality.review import FAULT_LABELS, faults_of
from pipeline.store.splicing import History, histories
from pipeline.terms.targets import MARKET

FLAG_LABELS = FAULT_LABELS | {
    "stale": "Stretches of one unchanged price",
    "zero_volume": "Stretches of zero volume",
    "gap": "Gaps in a price history",
    "ended": "Prices that stop early",
    "no_recent_text": "Firms without recent text",
    "suspect_text": "Stored texts that are not Item 7 alone (import or refresh them again)",
}
SHORTEST_STRETCH = 10  # market days


@dataclass(frozen=True)
class Flag:
    kind: str  # a key of FLAG_LABELS
    ticker: str
    start: str | None  # YYYY-MM-DD
    end: str | None
    detail: str


def price_flags(prices: pd.DataFrame, marks: pd.DataFrame | None = None) -> Iterator[Flag]:
    """Yield each ticker's flags, from the store's prices."""
    by_ticker = dict(histories(prices))
    market = by_ticker.get(MARKET, History(np.array([], "datetime64[D]"), np.array([]), np.array([])))
    for fault in faults_of(by_ticker, marks):
        yield Flag(fault.kind, fault.ticker, str(fault.date), str(fault.date), fault.detail)
    for ticker, history in by_ticker.items():
        repeats = _stretches(np.diff(history.prices) == 0, SHORTEST_STRETCH - 1)
        yield from _summary("stale", ticker, history.dates, [(start, stop + 1) for start, stop in repeats])
        if ticker != MARKET:
            yield from _summary(
                "zero_volume", ticker, history.dates, _stretches(history.volumes == 0, SHORTEST_STRETCH)
            )
        yield from _gaps(ticker, history.dates, market.dates)


def _stretches(marked: np.ndarray, shortest: int) -> list[tuple[int, int]]:
    """Return (start, stop) of each run of True that is long enough."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    return [(int(start), int(stop)) for start, stop in edges[edges[:, 1] - edges[:, 0] >= shortest]]


def _summary(kind: str, ticker: str, dates: np.ndarray, stretches: list[tuple[int, int]]) -> Iterator[Flag]:
    if stretches:
        days = sum(stop - start for start, stop in stretches)
        detail = f"{days:,} days" + (f" in {len(stretches):,} stretches" if len(stretches) > 1 else "")
        yield Flag(kind, ticker, str(dates[stretches[0][0]]), str(dates[stretches[-1][1] - 1]), detail)


def _gaps(ticker: str, dates: np.ndarray, market_days: np.ndarray) -> Iterator[Flag]:
    # The index has nothing to be compared with but the calendar.
    for day in np.flatnonzero(np.diff(dates).astype(int) > SHORTEST_STRETCH):
        first, after = dates[day] + 1, dates[day + 1]
        between = np.searchsorted(market_days, after) - np.searchsorted(market_days, first)
        missing = np.busday_count(first, after) if ticker == MARKET else between
        if missing >= SHORTEST_STRETCH:
            yield Flag("gap", ticker, str(first), str(after - 1), f"{missing:,} days missing")
    behind = len(market_days) - np.searchsorted(market_days, dates[-1], side="right")
    if behind >= SHORTEST_STRETCH:
        yield Flag("ended", ticker, str(dates[-1]), str(dates[-1]), f"{behind:,} days before the index ends")
