"""Stretches of daily prices that look wrong. Flags only inform: the models use the data as it is."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.store.splicing import History, histories
from pipeline.terms.targets import MARKET

FLAG_LABELS = {
    "split": "Likely unadjusted splits",
    "jump": "Other unexplained jumps",
    "stale": "Stretches of one unchanged price",
    "zero_volume": "Stretches of zero volume",
    "gap": "Gaps in a price history",
    "ended": "Prices that stop early",
    "no_recent_text": "Firms without recent text",
}
SPLITS = ((3, 2), (2, 1), (3, 1), (4, 1), (5, 1), (6, 1), (7, 1), (8, 1), (10, 1), (15, 1), (20, 1), (25, 1), (50, 1))
SPLIT_TOLERANCE = 0.04  # log ratio: the stock's own move on the day
LARGE_MOVE = np.log(1.5) - SPLIT_TOLERANCE
CALM_DEVIATIONS = 8.0
IMPLAUSIBLE_DEVIATIONS = 40.0
WILD_MARKET = 0.04  # log return of the index
NEWS_VOLUME = 3.0  # times the usual
USUAL_DAYS = 20
SHORTEST_STRETCH = 10  # market days


@dataclass(frozen=True)
class Flag:
    kind: str  # a key of FLAG_LABELS
    ticker: str
    start: str | None  # YYYY-MM-DD
    end: str | None
    detail: str


def price_flags(prices: pd.DataFrame) -> Iterator[Flag]:
    """Yield each ticker's flags, from the store's prices."""
    by_ticker = dict(histories(prices))
    market = by_ticker.get(MARKET, History(np.array([], "datetime64[D]"), np.array([]), np.array([])))
    wild_days = market.dates[1:][np.abs(np.diff(np.log(market.prices))) > WILD_MARKET]
    for ticker, history in by_ticker.items():
        yield from _jumps(ticker, history, wild_days)
        repeats = _stretches(np.diff(history.prices) == 0, SHORTEST_STRETCH - 1)
        yield from _summary("stale", ticker, history.dates, [(start, stop + 1) for start, stop in repeats])
        if ticker != MARKET:
            yield from _summary(
                "zero_volume", ticker, history.dates, _stretches(history.volumes == 0, SHORTEST_STRETCH)
            )
        yield from _gaps(ticker, history.dates, market.dates)


def _jumps(ticker: str, history: History, wild_days: np.ndarray) -> Iterator[Flag]:
    """News that moves a price by a third brings a rush of trading, or moves the market. A wrong adjustment does not."""
    moves = np.diff(np.log(history.prices))
    for day in np.flatnonzero(np.abs(moves) >= LARGE_MOVE):
        around = slice(max(day - USUAL_DAYS, 0), day + USUAL_DAYS + 1)
        deviation = 1.4826 * np.median(np.abs(moves[around]))
        if abs(moves[day]) < CALM_DEVIATIONS * deviation:
            continue
        # A split changes the level of volume, so the day is compared with the higher of before and after.
        sides = (history.volumes[around.start : day + 1], history.volumes[day + 2 : around.stop])
        usual = max((np.median(side[side > 0]) for side in sides if (side > 0).any()), default=np.inf)
        explained = history.volumes[day + 1] > NEWS_VOLUME * usual or history.dates[day + 1] in wild_days
        if explained and abs(moves[day]) < IMPLAUSIBLE_DEVIATIONS * deviation:
            continue
        date, detail = str(history.dates[day + 1]), f"{np.expm1(moves[day]):+.0%}"
        more, fewer = min(SPLITS, key=lambda split: abs(abs(moves[day]) - np.log(split[0] / split[1])))
        if abs(abs(moves[day]) - np.log(more / fewer)) > SPLIT_TOLERANCE or (explained and fewer > 1):
            yield Flag("jump", ticker, date, date, detail)
        else:
            split = f"{more}-for-{fewer}" if moves[day] < 0 else f"{fewer}-for-{more}"
            yield Flag("split", ticker, date, date, f"{detail}, like a {split} split")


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
