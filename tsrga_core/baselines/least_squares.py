"""Least squares on all blocks or on one, with or without a limit on the rank.

With lagged responses for X these are the paper's VAR, group-wise VAR and reduced-rank regression. Each costs one Gram
matrix and one eigendecomposition. Collinear or surplus columns get the pseudo-inverse solution of the standardised
problem, so predictions never depend on a column's units.
"""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, Self

import numpy as np

from tsrga_core.baselines.base import BlockRegressor
from tsrga_core.baselines.covariances import Covariances

# Eigenvalues of a correlation matrix below this share of the largest are rounding error.
_NULL = 1e-12


class VAR(BlockRegressor):
    """Least squares on every column, with an intercept. `rank_` is the rank of the centred X."""

    def __init__(self, blocks: Sequence[int] | None = None) -> None:
        self.blocks = blocks

    def fit(self, X: Any, y: Any) -> Self:
        """Fit y (n, d) or (n,) on a matrix (n, features) or a list of blocks."""
        data, _ = self._covariances(X, y)
        B, self.rank_ = least_squares(data)
        self._keep(B, data)
        return self


class GroupVAR(BlockRegressor):
    """Least squares on block number `block` alone; coef_ is zero for every other column."""

    def __init__(self, block: int = 0, *, blocks: Sequence[int] | None = None) -> None:
        self.block = block
        self.blocks = blocks

    def fit(self, X: Any, y: Any) -> Self:
        """Fit y (n, d) or (n,) on a matrix (n, features) or a list of blocks."""
        data, widths = self._covariances(X, y)
        B, self.rank_ = least_squares(data, _columns_of(self.block, widths))
        self._keep(B, data)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True
        return tags


class ReducedRank(BlockRegressor):
    """Reduced-rank regression on block number `block`, or on all columns if it is None.

    The rank minimises generalised cross-validation, GCV(r) = MSE(r) / (1 - df(r) / (n d))^2, where
    df(r) = r (q + d - r) + d and q is the rank of the predictors. `rank_` is the choice and `gcv_[r]` the criterion.
    """

    def __init__(self, block: int | None = None, *, blocks: Sequence[int] | None = None) -> None:
        self.block = block
        self.blocks = blocks

    def fit(self, X: Any, y: Any) -> Self:
        """Fit y (n, d) or (n,) on a matrix (n, features) or a list of blocks."""
        data, widths = self._covariances(X, y)
        B, q = least_squares(data, slice(None) if self.block is None else _columns_of(self.block, widths))
        d = B.shape[1]
        # The best fit of rank r projects the least-squares fit on its r leading principal directions.
        explained, directions = np.linalg.eigh(B.T @ data.xy)
        explained, directions = explained[::-1], directions[:, ::-1]
        ranks = np.arange(min(q, d) + 1)
        error = np.maximum(data.yy.sum() - np.r_[0, np.cumsum(explained)][ranks], 0) / d
        freedom_left = 1 - (ranks * (q + d - ranks) + d) / (data.n * d)
        self.gcv_ = np.divide(error, freedom_left**2, out=np.full(len(ranks), np.inf), where=freedom_left > 0)
        self.rank_ = int(np.argmin(self.gcv_))
        kept = directions[:, : self.rank_]
        self._keep(B @ kept @ kept.T, data)
        return self


def _columns_of(block: int, widths: list[int]) -> slice:
    if not isinstance(block, Integral) or not 0 <= block < len(widths):
        raise ValueError(f"block must be the number of one of X's blocks, 0 to {len(widths) - 1}, got {block!r}")
    return slice(sum(widths[:block]), sum(widths[: block + 1]))


def least_squares(data: Covariances, columns: slice = slice(None)) -> tuple[np.ndarray, int]:
    """Slopes (features, d), zero outside `columns`, and the rank of those columns."""
    xx = data.xx[columns, columns]
    deviation = np.sqrt(np.diag(xx))
    scale = np.divide(1, deviation, out=np.zeros_like(deviation), where=deviation > 0)[:, None]
    values, vectors = np.linalg.eigh(scale * xx * scale.T)
    kept = values > _NULL * values[-1]
    whitener = scale * vectors[:, kept] / np.sqrt(values[kept])
    B = np.zeros_like(data.xy)
    B[columns] = whitener @ (whitener.T @ data.xy[columns])
    return B, int(kept.sum())
