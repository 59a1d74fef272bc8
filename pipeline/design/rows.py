"""Which firms can be forecast at each month, and how past months are split for validation."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from pipeline.design.series import trailing_sum
from pipeline.features.panel import Panel
from pipeline.terms.targets import HORIZONS

MIN_FULL_MONTHS = 6  # of the last twelve
FOLDS = 3
FIRST_TRAINING_SHARE = 0.4  # of the past origins, before the first fold validates
MIN_TRAINING_ORIGINS = 6
SPAN = 2048  # rows that stay in a core's cache while they are converted and multiplied

Fold = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Rows:
    """A design's rows as positions in the panel, in order of month."""

    month: np.ndarray
    firm: np.ndarray

    @classmethod
    def where(cls, chosen: np.ndarray) -> "Rows":
        return cls(*np.nonzero(chosen))

    def of(self, values: np.ndarray) -> np.ndarray:
        """Pick these rows from (months, firms, ...)."""
        return values[self.month, self.firm]

    @cached_property
    def months(self) -> np.ndarray:
        """The months that have rows."""
        return np.flatnonzero(np.bincount(self.month))

    def among_months(self, values: np.ndarray) -> np.ndarray:
        """Pick these rows from (`months`, firms)."""
        if values.shape[1] not in self._cells:
            self._cells[values.shape[1]] = np.searchsorted(self.months, self.month) * values.shape[1] + self.firm
        return values.take(self._cells[values.shape[1]])

    @cached_property
    def _cells(self) -> dict[int, np.ndarray]:
        return {}


@dataclass(frozen=True)
class ByRow:
    """A (rows, 12) array that is gathered from a far smaller one when it is indexed by rows."""

    source: np.ndarray  # (places, 12)
    place: np.ndarray  # (rows,)
    factor: np.ndarray | None = None  # (rows,)

    @classmethod
    def coming(cls, values: np.ndarray, rows: Rows) -> "ByRow":
        """The next twelve months of a (months, firms) series, NaN past its end."""
        by_firm = np.full((values.shape[1], len(values) + HORIZONS), np.nan)
        by_firm[:, : len(values)] = values.T
        return cls(sliding_window_view(by_firm.ravel(), HORIZONS), rows.firm * by_firm.shape[1] + rows.month + 1)

    @classmethod
    def common(cls, by_month: np.ndarray, rows: Rows, factor: np.ndarray | None = None) -> "ByRow":
        """(months, 12) values that a month's rows share, but for a factor of their own."""
        return cls(by_month, rows.month, factor)

    def __getitem__(self, rows: np.ndarray | slice) -> np.ndarray:
        values = self.source[self.place[rows]]
        return values if self.factor is None else values * self.factor[rows, None]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return self[:].astype(dtype or float, copy=False)


PerRow = np.ndarray | ByRow


def row_spans(count: int) -> list[slice]:
    return [slice(start, start + SPAN) for start in range(0, count, SPAN)]


def eligible(panel: Panel) -> np.ndarray:
    """Return (months, firms): listed in that month, with a year of prices of which at least half is usable."""
    return panel.priced & (months_listed(panel) >= 12) & (_full_months(panel) >= MIN_FULL_MONTHS)


def months_listed(panel: Panel) -> np.ndarray:
    return np.cumsum(np.logical_or.accumulate(panel.priced), axis=0)


def why_not(panel: Panel) -> pd.Series:
    """Return, for each firm that is not eligible at the last month, the reason."""
    listed, full = months_listed(panel)[-1], _full_months(panel)[-1]
    reasons = {}
    for firm in np.flatnonzero(~eligible(panel)[-1]):
        if not panel.priced[-1, firm]:
            reason = f"no prices since {panel.months[panel.priced[:, firm]][-1].strftime('%B %Y')}"
        elif listed[firm] < 12:
            reason = f"only {listed[firm]} of the 12 months of prices needed"
        else:
            reason = f"only {full[firm]:.0f} of the last 12 months have enough trading days"
        reasons[panel.tickers[firm]] = reason
    return pd.Series(reasons, dtype="str")


def walk_forward(months: np.ndarray) -> list[Fold]:
    """Split rows, given their months in order, into expanding folds whose two sides share no outcome month."""
    origins = np.unique(months)
    if len(origins) < MIN_TRAINING_ORIGINS:
        return []
    start = max(origins[int(FIRST_TRAINING_SHARE * len(origins))], origins[MIN_TRAINING_ORIGINS - 1] + HORIZONS)
    spans = [span for span in np.array_split(origins[origins >= start], FOLDS) if len(span)]
    return [held_out(months, span[0], span[-1]) for span in spans]


def held_out(months: np.ndarray, first: int, last: int) -> Fold:
    """Validate on the origins `first` to `last`, and train on the rows whose outcomes were known by `first`."""
    return np.flatnonzero(months <= first - HORIZONS), np.flatnonzero((months >= first) & (months <= last))


def _full_months(panel: Panel) -> np.ndarray:
    return trailing_sum(np.isfinite(panel.series["volatility"]), 12)
