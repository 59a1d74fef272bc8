"""Correlations in factor form: L L' off the diagonal, and ones on it.

No row of L reaches unit length, so every firm keeps some variance of its own and the matrix is positive definite.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

LEAST_OWN_SHARE = 1e-3
DECIMALS = 4  # stored; with few distinct values a loading takes under two bytes


@dataclass(frozen=True)
class Factors:
    tickers: pd.Index
    loadings: np.ndarray  # (firms, factors); the first factor is the market

    @classmethod
    def from_table(cls, table: pd.DataFrame, tickers: pd.Index) -> Self:
        """Read these firms' rows of `risk_factors`."""
        firm, factor = positions(table.ticker, tickers), table.factor.to_numpy()
        loadings = np.zeros((len(tickers), factor.max(initial=0) + 1))
        loadings[firm[firm >= 0], factor[firm >= 0]] = table.loading.to_numpy()[firm >= 0]
        return cls(tickers, bounded(loadings))

    def to_table(self) -> pd.DataFrame:
        rounded = self.loadings.round(DECIMALS).astype(np.float32)
        firm, factor = np.nonzero(rounded)
        ticker = pd.Categorical.from_codes(firm, self.tickers)
        return pd.DataFrame({"ticker": ticker, "factor": factor.astype(np.int16), "loading": rounded[firm, factor]})

    def with_market(self, weight: float) -> Self:
        """Return the correlations if what the firms share varied `weight` times as much, and their own news as before.

        Raising the first factor alone moves the level as well, but gave riskier minimum-variance portfolios.
        """
        shared = np.einsum("ik,ik->i", self.loadings, self.loadings)
        return type(self)(self.tickers, self.loadings * np.sqrt(weight / (1 + (weight - 1) * shared))[:, None])

    def times(self, exposures: np.ndarray) -> np.ndarray:
        """Multiply the matrix by (firms,) or (firms, portfolios), without forming it."""
        own = 1 - np.einsum("ik,ik->i", self.loadings, self.loadings)
        return self.loadings @ (self.loadings.T @ exposures) + (own * exposures.T).T

    def square(self) -> np.ndarray:
        matrix = self.loadings @ self.loadings.T
        np.fill_diagonal(matrix, 1.0)
        return matrix


def bounded(loadings: np.ndarray) -> np.ndarray:
    """Shorten the rows that would leave a firm less than LEAST_OWN_SHARE of its variance."""
    common = np.einsum("ik,ik->i", loadings, loadings)
    return loadings / np.sqrt(np.maximum(common / (1 - LEAST_OWN_SHARE), 1))[:, None]


def positions(column: pd.Series, labels: pd.Index) -> np.ndarray:
    """Return where each cell of a long table's column stands in `labels`, or -1, looking each value up once."""
    coded = column.astype("category").cat
    return labels.get_indexer(coded.categories)[coded.codes]
