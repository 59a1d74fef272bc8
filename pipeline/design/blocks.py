"""Feature blocks: the unit that TSRGA selects, that ranks share out, and that explains a forecast."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from pipeline.design.rows import Rows
from pipeline.terms.targets import HORIZONS

MONTHS_BACK = tuple(f"month {horizon - HORIZONS}" for horizon in range(1, HORIZONS + 1))  # month 0 is the origin


@dataclass(frozen=True)
class Block:
    name: str
    label: str
    features: tuple[str, ...]
    values: np.ndarray  # (rows, features)

    is_text: ClassVar[bool] = False

    @classmethod
    def of(cls, name: str, label: str, columns: Mapping[str, np.ndarray], rows: Rows) -> Self:
        """Gather (months, firms) columns at these rows."""
        return cls(name, label, tuple(columns), np.column_stack([rows.of(column) for column in columns.values()]))

    def take(self, rows: np.ndarray) -> Self:
        return replace(self, values=self.values[rows])

    def times(self, slopes: np.ndarray) -> np.ndarray:
        return self.values @ slopes

    def load(self) -> np.ndarray:
        """Return a new (rows, features) matrix."""
        return self.values.copy()

    def spread(self) -> np.ndarray:
        """Return what each column is divided by before a fit."""
        mean_square = np.einsum("ij,ij->j", self.values, self.values) / len(self.values)
        spread = np.sqrt(np.maximum(mean_square - self.values.mean(axis=0) ** 2, 0))
        return np.where(spread > 1e-6 * np.sqrt(mean_square) + 1e-9, spread, 1.0)


@dataclass(frozen=True)
class TextBlock(Block):
    """Holds `values` by filing, not by row, so that only the rank which owns the block ever loads its rows."""

    filing: np.ndarray  # (rows,) positions in values
    centres: np.ndarray  # (months, features), subtracted from each month's rows
    month: np.ndarray  # (rows,)

    is_text: ClassVar[bool] = True

    def take(self, rows: np.ndarray) -> Self:
        return replace(self, filing=self.filing[rows], month=self.month[rows])

    def times(self, slopes: np.ndarray) -> np.ndarray:
        product = (self.values @ slopes)[self.filing] - (self.centres @ slopes)[self.month]
        return np.where(self.filing[:, None] < 0, 0.0, product)

    def load(self) -> np.ndarray:
        return self.values[self.filing] - self.centres[self.month]

    def spread(self) -> np.ndarray:
        """One number for the whole block: a weaker topic stays weaker, and so is shrunk more."""
        return np.full(len(self.features), np.sqrt(self.values.var(axis=0).mean()) or 1.0)


def by_month(stacked: np.ndarray) -> dict[str, np.ndarray]:
    """Name the twelve columns of `series.last_year`."""
    return dict(zip(MONTHS_BACK, np.moveaxis(stacked, -1, 0), strict=True))
