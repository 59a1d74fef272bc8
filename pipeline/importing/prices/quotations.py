"""A table's prices before they are adjusted, and arithmetic along each ticker's days."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pipeline.importing.prices.vendors import Vendor

NOT_UNDERSTOOD = "The column {} looks like an adjustment, but was not understood and so not applied"


@dataclass(frozen=True)
class Quotations:
    """`rows` has ticker, date, adj_close (the best price there is), volume, and a column for each other role."""

    name: str
    rows: pd.DataFrame
    shape: str
    vendor: Vendor
    headings: dict[str, str]  # of the columns of `rows`, in the file
    price_roles: frozenset[str]  # what adj_close was read from
    volume_is_adjusted: bool
    intraday: bool

    @property
    def is_adjusted(self) -> bool:
        return not self.price_roles <= {"close", "return"}


class Timelines:
    """Rows in which each ticker's days stand together and in order. Every array is (rows,)."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self._rows = rows

    @cached_property
    def starts(self) -> np.ndarray:
        """Whether a row is its ticker's first."""
        tickers = self._rows["ticker"].array
        return np.append(True, np.asarray(tickers[1:] != tickers[:-1], dtype=bool))

    @cached_property
    def bounds(self) -> np.ndarray:
        return np.append(np.flatnonzero(self.starts), len(self._rows))

    @cached_property
    def days(self) -> np.ndarray:
        return self._rows["date"].to_numpy().astype("datetime64[D]")

    @cached_property
    def gaps(self) -> np.ndarray:
        """Calendar days since the row before; 0 on a first day."""
        gaps = np.diff(self.days.view(np.int64), prepend=0)
        gaps[self.bounds[:-1]] = 0
        return gaps

    def are_tidy(self) -> bool:
        """Whether the rows are indeed so."""
        rising = np.count_nonzero(self.gaps > 0) == len(self.gaps) - len(self.bounds) + 1
        return bool(rising and self._rows["ticker"].iloc[self.bounds[:-1]].is_unique)

    def span(self, row: int) -> tuple[int, int]:
        """Return the start and the stop of this row's ticker."""
        position = int(np.searchsorted(self.bounds, row, side="right"))
        return int(self.bounds[position - 1]), int(self.bounds[position])

    def label(self, row: int) -> str:
        return f"{self._rows['ticker'].iat[row]} on {self.days[row]}"

    def ratios(self, values: np.ndarray) -> np.ndarray:
        """Return each value over the day before's; NaN on a first day."""
        with np.errstate(all="ignore"):
            return np.where(self.starts, np.nan, values / np.roll(values, 1))

    def last(self, values: np.ndarray) -> np.ndarray:
        return values[self.bounds[1:] - 1].repeat(np.diff(self.bounds))

    def filled(self, factors: np.ndarray) -> np.ndarray:
        """Return a cumulative factor with its gaps and zeros taken from the days around; 1 if it has nothing else."""
        if (factors > 0).all():
            return factors
        groups = np.cumsum(self.starts)
        known = pd.Series(np.where(factors > 0, factors, np.nan))
        return known.groupby(groups).ffill().groupby(groups).bfill().fillna(1.0).to_numpy()

    def still_to_come(self, steps: np.ndarray) -> np.ndarray:
        """Return the product of a ticker's steps after each day: exactly 1 from its last step on."""
        products = np.ones(len(steps))
        for position in np.unique(np.searchsorted(self.bounds, np.flatnonzero(steps != 1), side="right")):
            start, stop = self.bounds[position - 1 : position + 1]
            products[start : stop - 1] = np.cumprod(steps[start + 1 : stop][::-1])[::-1]
        return products
