"""Feature blocks: the unit that TSRGA selects, that ranks share out, and that explains a forecast."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
from scipy import sparse

from pipeline.design.rows import Rows, row_spans
from pipeline.terms.targets import HORIZONS

MONTHS_BACK = tuple(f"month {horizon - HORIZONS}" for horizon in range(1, HORIZONS + 1))  # month 0 is the origin
COMPACT_FROM = 50_000  # rows

Columns = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Block:
    """A large block holds its rows in single precision, which halves a training's memory.

    All sums are in double precision, and so are the last month's rows, from which the forecasts are made.
    """

    name: str
    label: str
    features: tuple[str, ...]
    values: np.ndarray  # (rows, features)
    latest: np.ndarray | None = field(default=None, kw_only=True)  # a compact block's last rows, unrounded

    is_text: ClassVar[bool] = False

    @classmethod
    def of(cls, name: str, label: str, features: Iterable[str], columns: Iterable[np.ndarray], rows: Rows) -> Self:
        """Join (rows,) columns, which may be made one at a time."""
        features, count = tuple(features), len(rows.month)
        values = np.empty((count, len(features)), np.float32 if count >= COMPACT_FROM else float, order="F")
        start = np.searchsorted(rows.month, rows.month.max(initial=0))
        latest = np.empty((count - start, len(features)), order="F")
        for place, column in enumerate(columns):
            values[:, place], latest[:, place] = column, column[start:]
        return cls(name, label, features, values, latest=latest if count >= COMPACT_FROM else None)

    def take(self, rows: np.ndarray | slice) -> Self:
        if self.latest is not None and isinstance(rows, np.ndarray):
            start = len(self.values) - len(self.latest)
            if rows.min(initial=start) >= start:
                return replace(self, values=self.latest[rows - start], latest=None)
        return replace(self, values=self.values[rows], latest=None)

    def without_past(self) -> Self:
        """Return a block that has let go of a compact block's past rows, which now read NaN."""
        return self if self.latest is None else replace(self, values=np.broadcast_to(np.nan, self.values.shape))

    def times(self, slopes: np.ndarray) -> np.ndarray:
        product = np.empty((len(self.values), slopes.shape[1]))
        for span in row_spans(len(product)):
            np.matmul(self.values[span].astype(float, copy=False), slopes, out=product[span])
        return product

    def read(self, rows: np.ndarray) -> np.ndarray:
        """Return (features, rows) for a few ascending rows."""
        return self.values.T[:, rows[0] : rows[-1] + 1].take(rows - rows[0], axis=1)

    def against(self, rows: np.ndarray, Y: np.ndarray) -> np.ndarray:
        """Return X'Y over these ascending rows, for Y (rows, d)."""
        parts = (self.read(rows[span]).astype(float, copy=False) @ Y[span] for span in row_spans(len(rows)))
        return sum(parts, np.zeros((len(self.features), Y.shape[1])))

    def load(self) -> np.ndarray:
        """Return a new (rows, features) matrix."""
        return self.values.astype(float)

    def spread(self, mean: np.ndarray | None = None, variance: np.ndarray | None = None) -> np.ndarray:
        """Return what each column is divided by before a fit. The columns' moments save a pass over the rows."""
        if mean is None or variance is None:
            mean = self.values.mean(axis=0, dtype=float)
            variance = np.einsum("ij,ij->j", self.values, self.values, dtype=float) / len(self.values) - mean**2
        spread = np.sqrt(np.maximum(variance, 0))
        return np.where(spread > 1e-6 * np.hypot(spread, mean) + 1e-9, spread, 1.0)


@dataclass(frozen=True)
class TextBlock(Block):
    """Holds `values` by filing, not by row, so that only a rank which fits the block's rows ever loads them."""

    filing: np.ndarray  # (rows,) positions in values
    centres: np.ndarray  # (months, features), subtracted from each month's rows
    month: np.ndarray  # (rows,)

    is_text: ClassVar[bool] = True

    def take(self, rows: np.ndarray | slice) -> Self:
        return replace(self, filing=self.filing[rows], month=self.month[rows])

    def times(self, slopes: np.ndarray) -> np.ndarray:
        product = (self.values @ slopes).take(self.filing, axis=0) - (self.centres @ slopes).take(self.month, axis=0)
        product[self.filing < 0] = 0
        return product

    def read(self, rows: np.ndarray) -> np.ndarray:
        return self.take(rows).load().T

    def against(self, rows: np.ndarray, Y: np.ndarray) -> np.ndarray:
        filing, month = self.filing[rows], self.month[rows]
        Y = Y if filing.min() >= 0 else Y * (filing >= 0)[:, None]
        by_filing, by_month = _summed(Y, filing.clip(0), len(self.values)), _summed(Y, month, len(self.centres))
        return self.values.T @ by_filing - self.centres.T @ by_month

    def load(self) -> np.ndarray:
        loaded = self.values.take(self.filing, axis=0) - self.centres.take(self.month, axis=0)
        loaded[self.filing < 0] = 0
        return loaded

    def spread(self, mean: np.ndarray | None = None, variance: np.ndarray | None = None) -> np.ndarray:
        """One number for the whole block: a weaker topic stays weaker, and so is shrunk more."""
        return np.full(len(self.features), np.sqrt(self.values.var(axis=0).mean()) or 1.0)


def by_month(columns: Iterable[np.ndarray]) -> dict[str, np.ndarray]:
    """Name twelve columns, the earliest month's first."""
    return dict(zip(MONTHS_BACK, columns, strict=True))


def _summed(Y: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
    return sparse.csc_array((np.ones(len(group)), group, np.arange(len(group) + 1)), (groups, len(group))) @ Y
