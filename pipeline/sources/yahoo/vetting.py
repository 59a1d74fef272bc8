"""Comparing Yahoo's history of a ticker with the stored one, so that the store never gets worse."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pipeline.sources.transport.retry import FetchError
from pipeline.store.changes import name_some
from pipeline.store.quality.faults import NO_DAYS, NO_MARKS, TICK_DAYS, USUAL_DAYS, Fault, find_faults, wild_days
from pipeline.store.quality.review import fault_notes, marks_by_ticker
from pipeline.store.splicing import History

LOST_DAYS, LOST_SHARE = 10, 0.02  # a reply that lacks more stored days than both of these is refused
OTHER_MOVE, OTHER_VOLUME = 0.1, np.log(3)  # log ratios from which two histories disagree about a day
WAY_BACK = np.timedelta64(TICK_DAYS + 4, "D")  # with a long weekend
SAME_FIRM = 0.003  # median difference of two sources' daily moves; two firms differ by 0.005 or more
SAME_VOLUMES = np.log(1.2)  # vendors count a little differently, and no split is smaller


class OtherFirm(FetchError):
    """The symbol's prices at Yahoo are not those of the stored firm."""


class Vetting:
    """Looks for faults in one refresh's replies, and remembers what the user should hear of."""

    def __init__(self, marks: pd.DataFrame) -> None:
        self._marks = marks_by_ticker(marks)
        self._new: list[Fault] = []
        self._contradicted: list[Fault] = []

    def sound(self, ticker: str, reply: History, stored: History | None, market: History | None) -> History:
        """Return the history to store. A fault on a day that the store lacks is stored as given, and named."""
        wild, marks = wild_days(market) if market else NO_DAYS, self._marks.get(ticker, NO_MARKS)

        def faults(history: History) -> list[Fault]:
            return [fault for fault in find_faults(ticker, history, wild, marks) if fault.kind != "marked"]

        found = faults(reply)
        if stored and found:
            known = {fault.date for fault in faults(stored)}
            found = [fault for fault in found if fault.date not in known]
            # The way back from a day that is marked right looks like a fault of its own.
            right = np.array([day for day, is_right in marks.items() if is_right], NO_DAYS.dtype)
            unjudged = [fault for fault in found if not ((right < fault.date) & (fault.date <= right + WAY_BACK)).any()]
            reply, contradicted = mended(reply, stored, unjudged)
            self._contradicted += contradicted
            found = [fault for fault in found if fault not in contradicted]
        self._new += found
        return reply

    def notes(self) -> list[str]:
        days = [f"{fault.ticker} on {fault.date} ({fault.finding})" for fault in self._contradicted]
        kept = (
            f"The stored prices were kept where Yahoo's now look wrong: {name_some(days)}. After "
            "`tenkcast mark TICKER DATE right`, the firm's next download takes Yahoo's."
        )
        return [*([kept] if days else []), *fault_notes(self._new)]


def refuse_shorter(ticker: str, stored: np.ndarray, reply: np.ndarray) -> None:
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


def mended(reply: History, stored: History, faults: Sequence[Fault]) -> tuple[History, list[Fault]]:
    """Return the reply with the stored days in place of those of its `faults` that they contradict, and which did.

    Refusing the whole reply would leave the firm lagging for as long as Yahoo keeps the fault. The two histories
    have different scales, so the stored days are taken relative to the days before them.
    """
    shared, ours, theirs = np.intersect1d(reply.dates, stored.dates, assume_unique=True, return_indices=True)
    prices, volumes = reply.prices.copy(), reply.volumes.copy()
    contradicted = []
    for fault in faults:
        first = int(np.searchsorted(shared, fault.date))
        if first in (0, len(shared)) or shared[first] != fault.date:
            continue
        price_ratios, volume_ratios = (
            prices[ours] / stored.prices[theirs],
            _ratios(volumes[ours], stored.volumes[theirs]),
        )
        volume_scale = _typical(volume_ratios[max(first - USUAL_DAYS, 0) : first])
        step = price_ratios[first] / price_ratios[first - 1]
        other_volume = fault.kind == "volume" and abs(np.log(volume_ratios[first] / volume_scale)) > OTHER_VOLUME
        if abs(np.log(step)) < OTHER_MOVE and not other_volume:
            continue
        contradicted.append(fault)
        if fault.kind in ("tick", "volume"):
            days = slice(first, max(first + 1, int(np.searchsorted(shared, fault.known_on))))
            prices[ours[days]] = stored.prices[theirs[days]] * price_ratios[first - 1]
            volumes[ours[days]] = stored.volumes[theirs[days]] * volume_scale
        else:  # the level stays wrong from this day on
            prices[ours[first] :] /= step
            volumes[ours[first] :] *= volume_scale / _typical(volume_ratios[first : first + USUAL_DAYS])
    return History(reply.dates, prices, volumes), contradicted


def extended(stored: History, reply: History) -> History:
    """Return the stored history as it is, and the reply's later days at its scale."""
    _, ours, theirs = np.intersect1d(reply.dates, stored.dates, assume_unique=True, return_indices=True)
    ratios = stored.prices[theirs] / reply.prices[ours]
    if len(ratios) < 2 or np.median(np.abs(np.diff(np.log(ratios)))) > SAME_FIRM:
        raise OtherFirm("its prices do not match the stored ones")
    later = reply.dates > stored.dates[-1]
    price_scale = np.median(ratios[-3:])
    volume_scale = _typical(_ratios(stored.volumes[theirs], reply.volumes[ours])[-USUAL_DAYS:])
    return History(
        np.append(stored.dates, reply.dates[later]),
        np.append(stored.prices, reply.prices[later] * price_scale),
        np.append(stored.volumes, reply.volumes[later] * volume_scale),
    )


def _ratios(volumes: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.divide(volumes, others, out=np.full(len(volumes), np.nan), where=(volumes > 0) & (others > 0))


def _typical(ratios: np.ndarray) -> float:
    """Return the factor between two sources' volumes: 1 unless a split lies between them."""
    known = ratios[np.isfinite(ratios)]
    factor = float(np.median(known)) if len(known) else 1.0
    return factor if abs(np.log(factor)) > SAME_VOLUMES else 1.0
