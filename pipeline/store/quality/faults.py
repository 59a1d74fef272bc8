"""Single days of a price history that are wrong or look it, and what is done about each.

A split or a volume is judged by the days up to the end of its month, so the verdict is the same at every origin.
A bad tick is known only once the price has come back, which may be in the next month: see `Fault.known_on`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from pipeline.store.splicing import History
from pipeline.terms.targets import MARKET

SPLITS = (1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100, 200)
SPLIT_TOLERANCE = 0.04  # log ratio: the stock's own move on the day
LARGE_MOVE = np.log(1.5) - SPLIT_TOLERANCE
CALM_DEVIATIONS = 8.0
IMPLAUSIBLE_DEVIATIONS = 40.0
WILD_MARKET = 0.04  # log return of the index
NEWS_VOLUME = 3.0  # times the usual
USUAL_DAYS = 20
TICK_DAYS = 5  # within which a bad price has come back
# Real prices have doubled or halved and come back within days, but in turmoil and on a rush of trading. So a round
# trip is a bad tick from any of these: (factor, in robust daily deviations, on less than this times the usual volume).
TICKS = ((8.0, 0.0, np.inf), (3.0, 0.0, 10.0), (1.8, 12.0, 4.0))
INDEX_TICK = 1.3  # the index's worst day was -20%
# The day on which a firm joins an index trades up to 60 times the usual, but the days around it are busy too.
LONE_VOLUME = 25.0  # times the busiest of the days around
QUIET_MOVE = 0.1
NO_DAYS = np.array([], "datetime64[D]")
Marks = Mapping[np.datetime64, bool]  # by day: whether the user says that it is right
NO_MARKS: Marks = MappingProxyType({})


@dataclass(frozen=True)
class Fault:
    ticker: str
    kind: str  # tick, split, jump, volume or marked
    date: np.datetime64
    known_on: np.datetime64
    finding: str
    returns_left_out: tuple[np.datetime64, ...] = ()
    volume_left_out: bool = False
    volume_factor: float = 1.0  # which puts the volumes from `date` on at the scale of those before

    @property
    def is_mended(self) -> bool:
        return bool(self.returns_left_out or self.volume_left_out)

    @property
    def detail(self) -> str:
        return f"{self.finding}; {'left out' if self.is_mended else 'used as it is'}"


def wild_days(market: History) -> np.ndarray:
    return market.dates[1:][np.abs(np.diff(np.log(market.prices))) > WILD_MARKET]


def find_faults(ticker: str, history: History, wild: np.ndarray = NO_DAYS, marks: Marks = NO_MARKS) -> list[Fault]:
    """Return one ticker's faults by date. On the `wild` days of the market, a large move needs no other cause."""
    return sorted(_Inspection(ticker, history, wild, marks).faults(), key=lambda fault: fault.date)


class _Inspection:
    def __init__(self, ticker: str, history: History, wild: np.ndarray, marks: Marks) -> None:
        self._ticker, self._dates, self._volumes, self._wild = ticker, history.dates, history.volumes, wild
        self._moves = np.diff(np.log(history.prices), prepend=np.log(history.prices[:1]))  # into each day
        self._marks = {int(day): right for date, right in marks.items() for day in np.flatnonzero(self._dates == date)}

    def faults(self) -> Iterator[Fault]:
        large = np.abs(self._moves) >= (np.log(INDEX_TICK) if self._ticker == MARKET else LARGE_MOVE)
        before = np.append(np.inf, self._volumes[:-1])
        busy = self._volumes > LONE_VOLUME * np.where(before > 0, before, np.inf)
        returned: set[np.datetime64] = set()
        for day in sorted({*np.flatnonzero(large | busy).tolist(), *self._marks}):
            if self._dates[day] in returned and day not in self._marks:
                continue
            if self._marks.get(day):
                if large[day] and (back := self._way_back(day)):  # a true spike's way back is true too
                    returned.add(self._dates[back])
                continue
            if day in self._marks:
                fault: Fault | None = self._marked(day)
            else:
                fault = (self._tick(day) or self._jump(day) if large[day] else None) or self._lone_volume(day)
            if fault:
                returned.update(fault.returns_left_out)
                yield fault

    def _marked(self, day: int) -> Fault:
        back = self._way_back(day)
        dropped = (self._dates[day], *([] if back is None else [self._dates[back]]))
        # A move that stays, with volumes going the other way, was a split.
        split = back is None and abs(self._moves[day]) > np.log(1.2) and self._volume_follows(day, slack=np.inf)
        factor = float(np.exp(self._moves[day])) if split else 1.0
        return Fault(self._ticker, "marked", dropped[0], dropped[-1], "marked as wrong", dropped, True, factor)

    def _tick(self, day: int) -> Fault | None:
        if (back := self._way_back(day)) is None:
            return None
        size, deviation = abs(self._moves[day]), self._deviation(day, day)
        rush = np.nan_to_num(np.fmax.reduce(self._volumes[day : back + 1]) / self._usual_volume(day))
        rules = ((INDEX_TICK, 0.0, np.inf),) if self._ticker == MARKET else TICKS
        if not any(size >= max(np.log(factor), calm * deviation) and rush < most for factor, calm, most in rules):
            return None
        start, end = self._dates[day], self._dates[back]
        finding = f"{np.exp(self._moves[day]):.3g} times the price, undone on {end}"
        return Fault(self._ticker, "tick", start, end, finding, (start, end), self._is_lone_volume(day, back))

    def _way_back(self, day: int) -> int | None:
        """Return the day whose one move undoes this day's."""
        size, later = abs(self._moves[day]), self._moves[day + 1 : day + 1 + TICK_DAYS]
        undone = np.abs(self._moves[day] + later) < min(size / 4, np.log(2))
        return day + 1 + int(undone.argmax()) if undone.any() else None

    def _jump(self, day: int) -> Fault | None:
        """News that moves a price by a third brings a rush of trading, or moves the market. A split does neither."""
        move, date, end = self._moves[day], self._dates[day], self._month_end(day)
        deviation = self._deviation(day, end)
        if abs(move) < CALM_DEVIATIONS * deviation:
            return None
        # A split changes the level of volume, so the day is compared with the higher of the old level and the new.
        before, after = self._usual_volume(day), _typical(self._volumes[day + 1 : end])
        usual = np.fmax(before, np.fmin(after, before * np.exp(-move)))
        explained = self._volumes[day] > NEWS_VOLUME * usual or date in self._wild
        if explained and abs(move) < IMPLAUSIBLE_DEVIATIONS * deviation:
            return None
        change = f"{np.expm1(move):+,.0%}"
        ratio = min(SPLITS, key=lambda split: abs(abs(move) - np.log(split)))
        tolerance = max(SPLIT_TOLERANCE, 0.05 * abs(move))
        if abs(abs(move) - np.log(ratio)) > tolerance or (explained and ratio % 1):
            return Fault(self._ticker, "jump", date, date, change)
        more, fewer = float(ratio).as_integer_ratio()
        finding = f"{change}, like a {f'{more}-for-{fewer}' if move < 0 else f'{fewer}-for-{more}'} split"
        # A collapse on heavy trading looks just like a split, so that is only named. Nothing real mimics a reverse one.
        if move < 0 or ratio < 2 or not self._volume_follows(day):
            return Fault(self._ticker, "split", date, date, finding)
        return Fault(self._ticker, "split", date, date, finding, (date,), volume_factor=ratio)

    def _volume_follows(self, day: int, slack: float = np.log(2.5)) -> bool:
        """Whether the shares traded changed by about the inverse of the price, as they do in a split."""
        shift = np.log(_typical(self._volumes[day : self._month_end(day)]) / self._usual_volume(day))
        return bool(abs(shift + self._moves[day]) < min(abs(self._moves[day]) / 2, slack))

    def _lone_volume(self, day: int) -> Fault | None:
        end, date = self._month_end(day), self._dates[day]
        if abs(self._moves[day]) > QUIET_MOVE or not self._is_lone_volume(day, end - 1):
            return None
        times = self._volumes[day] / self._usual_volume(day)
        finding = f"{times:,.0f} times the usual volume, with no move in the price"
        return Fault(self._ticker, "volume", date, date, finding, volume_left_out=True)

    def _is_lone_volume(self, day: int, last: int) -> bool:
        around = np.append(self._volumes[max(day - 2, 0) : day], self._volumes[day + 1 : min(day + 2, last) + 1])
        busiest = np.max(around, initial=self._usual_volume(day))
        return bool((around > 0).all() and self._volumes[day] > LONE_VOLUME * busiest)

    def _usual_volume(self, day: int) -> float:
        return _typical(self._volumes[max(day - USUAL_DAYS, 0) : day])

    def _deviation(self, day: int, stop: int) -> float:
        """Return the robust deviation of the moves from some days before `day` to `stop`, but for its own."""
        moves = np.abs(np.append(self._moves[max(day - USUAL_DAYS, 1) : day], self._moves[day + 1 : stop]))
        return float(1.4826 * np.median(moves)) if len(moves) else 0.02

    def _month_end(self, day: int) -> int:
        return int(np.searchsorted(self._dates, (self._dates[day].astype("datetime64[M]") + 1).astype("datetime64[D]")))


def _typical(volumes: np.ndarray) -> float:
    traded = volumes[volumes > 0]
    return float(np.median(traded)) if len(traded) else np.nan
