"""When each firm is expected to release its results, from the releases known at each origin.

A firm reports on the same weekday of the same week as a year before, so a release is expected again 364 days on, and,
where a year's date is missing, 728 days on. An expectation lapses once the release that it stood for has come.
Days count from 1970, and months are positions in the panel.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from pipeline.features.known import Snapshot
from pipeline.terms.targets import HORIZONS

YEAR = 364
SAME_QUARTER = 45  # days between two dates that stand for one release
SECOND_NOTICE = 14  # days within which another date is a correction, not a release
AWAITED = 21  # days for which an overdue release is still expected
BLUR = 1.5  # days, the scale of an expected date's error
_FIRM = 1 << 20  # more days than any history spans, so that firm * _FIRM + day sorts by both
_NEVER = 1 << 20


class Expected(NamedTuple):
    origin: np.ndarray  # positions among the origins asked for
    firm: np.ndarray
    day: np.ndarray


@dataclass(frozen=True)
class Releases:
    """The known releases of the panel's firms, sorted by firm and day."""

    firm: np.ndarray
    day: np.ndarray
    ends: np.ndarray  # the last weekday of each of the panel's months, and of those that forecasts reach
    firms: int

    @classmethod
    def known(cls, known: Snapshot) -> "Releases":
        panel = known.panel
        months = pd.period_range(panel.months[0], periods=len(panel.months) + HORIZONS + 1)
        ends = np.busday_offset(months.end_time.to_numpy().astype("datetime64[D]"), 0, "backward").astype(np.int64)
        firm, day = panel.tickers.get_indexer(known.earnings.ticker), days_of(known.earnings.date)
        key = np.unique((firm * _FIRM + day + _FIRM // 2)[(firm >= 0) & (day > ends[0] - 31)])
        key = key[np.diff(key, prepend=-_FIRM) > SECOND_NOTICE]
        return cls(key // _FIRM, key % _FIRM - _FIRM // 2, ends, len(panel.tickers))

    @property
    def month(self) -> np.ndarray:
        """The first origin at which each release is known."""
        return np.searchsorted(self.ends, self.day)

    def expected(self, origins: np.ndarray) -> Expected:
        """Return the releases that are still to come at each of these ascending origins."""
        month, lapses, found = self.month, np.full(len(self.day), _NEVER), []
        for years in (1, 2):
            day = self.day + years * YEAR
            lapses = np.minimum(lapses, self._first_known_near(day))
            # The origins from which this day lies ahead, within the horizons or just past them, or is still awaited.
            first = np.maximum(month, np.searchsorted(self.ends, day) - HORIZONS - 1)
            stop = np.minimum(lapses, np.searchsorted(self.ends, day + AWAITED, side="right"))
            start, stop = np.searchsorted(origins, first), np.searchsorted(origins, stop)
            counts = np.maximum(stop - start, 0)
            origin = np.arange(counts.sum()) + np.repeat(start - (counts.cumsum() - counts), counts)
            found.append((origin, self.firm.repeat(counts), day.repeat(counts)))
        return Expected(*map(np.concatenate, zip(*found, strict=True)))

    def chances(self, origins: np.ndarray) -> np.ndarray:
        """Return (12, origins, firms): the chance that a release moves the price in each horizon's month.

        It is NaN for a firm of which none is expected. A release after a month's last close counts in the next.
        """
        origin, firm, day = self.expected(origins)
        month = np.searchsorted(self.ends, day).clip(1, len(self.ends) - 1)
        later, earlier = expit((day - self.ends[month]) / BLUR), expit((self.ends[month - 1] + 1 - day) / BLUR)
        chances, cells = np.zeros((HORIZONS + 1, len(origins) * self.firms)), origin * self.firms + firm
        for shift, chance in ((-1, earlier), (0, 1 - earlier - later), (1, later)):
            horizon = (month + shift - origins[origin]).clip(1, HORIZONS + 1)  # what is overdue is due first
            np.add.at(chances.ravel(), (horizon - 1) * chances.shape[1] + cells, chance)
        chances = chances[:HORIZONS].clip(max=1, out=chances[:HORIZONS])
        chances[:, chances.sum(axis=0) < 0.5] = np.nan
        return chances.reshape(HORIZONS, len(origins), self.firms)

    def _first_known_near(self, day: np.ndarray) -> np.ndarray:
        """Return the month in which each release's firm had one near that `day`."""
        keys, wanted = self.firm * _FIRM + self.day, self.firm * _FIRM + day
        near = np.searchsorted(keys, wanted - SAME_QUARTER).clip(max=len(keys) - 1)
        return np.where(np.abs(keys[near] - wanted) <= SAME_QUARTER, self.month[near], _NEVER)


def expected_releases(known: Snapshot) -> pd.DataFrame:
    """Return a run's table `earnings`: the releases expected in the twelve months after the origin."""
    releases, last = Releases.known(known), len(known.panel.months) - 1
    _, firm, day = releases.expected(np.array([last]))
    dates = pd.DatetimeIndex(day.astype("datetime64[D]"))
    months = pd.Series(dates.to_period("M")).clip(lower=known.origin + 1)
    table = pd.DataFrame({"ticker": known.panel.tickers[firm], "month": months.astype(str), "date": dates.astype(str)})
    return table[months <= known.origin + HORIZONS].sort_values(["ticker", "date"], ignore_index=True)


def days_of(dates: pd.Series | pd.DatetimeIndex) -> np.ndarray:
    return dates.to_numpy().astype("datetime64[D]").astype(np.int64)
