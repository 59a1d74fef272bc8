"""Operations on (months, firms) series. None looks at a later month than the one it fills."""

from collections.abc import Iterator

import numpy as np

from pipeline.features.panel import lagged
from pipeline.terms.targets import HORIZONS

WILD = 5.0  # robust standard deviations from the month's median
NORMAL_DECILE_RANGE = 2.563  # from the first decile to the ninth, in standard deviations


def tamed(values: np.ndarray) -> np.ndarray:
    """Clip each month's wild values, by the spread of the firms in that same month."""
    ordered = np.sort(values, axis=1)  # gaps go last
    last = np.maximum(np.isfinite(values).sum(axis=1, keepdims=True) - 1, 0)
    low, middle, high = (np.take_along_axis(ordered, np.rint(q * last).astype(int), axis=1) for q in (0.1, 0.5, 0.9))
    reach = np.where(high > low, WILD * (high - low) / NORMAL_DECILE_RANGE, np.inf)
    return np.clip(values, middle - reach, middle + reach)


def mean(values: np.ndarray, axis: int) -> np.ndarray:
    """Return the mean of the values that are there, or NaN."""
    return ratio(np.nansum(values, axis=axis), np.isfinite(values).sum(axis=axis))


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom > 0, bottom, np.nan)


def deviations(values: np.ndarray) -> np.ndarray:
    """Return each firm's tamed value less the month's mean."""
    values = tamed(values)
    return values - mean(values, axis=1)[:, None]


def trailing_sum(values: np.ndarray, months: int) -> np.ndarray:
    total = np.nancumsum(values, axis=0, dtype=float)
    total[months:] -= total[:-months].copy()
    return total


def trailing_mean(values: np.ndarray, months: int) -> np.ndarray:
    return ratio(trailing_sum(values, months), trailing_sum(np.isfinite(values), months))


def means(values: np.ndarray, windows: tuple[int, ...]) -> dict[int, np.ndarray]:
    """Return the means over these windows; the year's mean stands in for a window with no value."""
    year = trailing_mean(values, 12)
    return {months: _or_else(trailing_mean(values, months), year) for months in windows}


def next_year(values: np.ndarray) -> np.ndarray:
    """Return (months, ..., 12): each month's outcomes, NaN past the last month. For outcomes only, never features."""
    return np.stack([lagged(values, -horizon) for horizon in range(1, HORIZONS + 1)], axis=-1)


def before(values: np.ndarray, months: np.ndarray, back: int) -> np.ndarray:
    """Return the values `back` months before each of `months`, or NaN."""
    source = months - back
    taken = values.take(source, axis=0, mode="clip")
    taken[(source < 0) | (source >= len(values))] = np.nan
    return taken


class Lookback:
    """A series as seen from some of its months. Results are (those months, firms), and cost nothing for the others."""

    def __init__(self, values: np.ndarray, months: np.ndarray) -> None:
        self.values, self._months = values, months
        there = np.isfinite(values)
        self._sums, self._counts = _running(np.where(there, values, 0.0)), _running(there.astype(np.int16))
        self._year = self.mean(12)

    def sum(self, window: int) -> np.ndarray:
        return self._over(self._sums, window)

    def mean(self, window: int) -> np.ndarray:
        return ratio(self.sum(window), self._over(self._counts, window))

    def means(self, name: str, windows: tuple[int, ...]) -> dict[str, np.ndarray]:
        """Return a named column for each window; the year's mean stands in for one with no value."""
        return {f"{name}, {window}m": _or_else(self.mean(window), self._year) for window in windows}

    def last_year(self) -> Iterator[np.ndarray]:
        """Yield the value a year before each horizon; the year's mean stands in for a gap."""
        return (_or_else(before(self.values, self._months, back), self._year) for back in range(11, -1, -1))

    def _over(self, running: np.ndarray, window: int) -> np.ndarray:
        return running[self._months + 1] - running[np.maximum(self._months + 1 - window, 0)]


def _running(values: np.ndarray) -> np.ndarray:
    """Return the sums of the first 0, 1, 2... months. Whole months at a time are several times quicker than cumsum."""
    sums = np.zeros((len(values) + 1, *values.shape[1:]), values.dtype)
    for month, each in enumerate(values):
        np.add(sums[month], each, out=sums[month + 1])
    return sums


def _or_else(values: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), fallback, values)
