"""Means and covariances of (X, Y): all that a squared-error fit, or its validation, needs to know of the rows.

One pass over the data costs n (features + d)^2 and serves every fold. Everything after it is free of n.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tsrga_core.data.blocks import Index
from tsrga_core.data.problem import Problem
from tsrga_core.products.gram import GramTable
from tsrga_core.products.interface import Moments

MAX_FEATURES = 20_000


@dataclass(frozen=True)
class Covariances:
    """Of n rows: the means, the covariances xx (features, features) and xy (features, d), and Y's variances (d,)."""

    n: float
    x_mean: np.ndarray
    y_mean: np.ndarray
    xx: np.ndarray
    xy: np.ndarray
    yy: np.ndarray

    @classmethod
    def of(cls, sums: Moments) -> "Covariances":
        if sums.y_squares is None:
            raise ValueError("a baseline needs the y_squares of its moments")
        n = sums.n
        return cls(n, sums.x_mean, sums.y_mean, sums.gram / n, sums.cross / n, sums.y_squares / n)

    def intercept(self, B: np.ndarray) -> np.ndarray:
        """The least-squares intercept (d,) that goes with slopes B (features, d)."""
        return self.y_mean - self.x_mean @ B

    def training_error(self, B: np.ndarray) -> np.ndarray:
        """Each response's mean squared error (d,) on these rows, with that intercept."""
        return np.maximum(self.yy + np.sum(B * (self.xx @ B - 2 * self.xy), axis=0), 0)

    def response(self, k: int) -> "Covariances":
        """The covariances of X and response k alone."""
        return replace(self, y_mean=self.y_mean[[k]], xy=self.xy[:, [k]], yy=self.yy[[k]])


@dataclass(frozen=True)
class Fold:
    train: Covariances
    valid: Covariances

    def loss(self, B: np.ndarray) -> np.ndarray:
        """Each response's validation error (d,) for slopes B fitted on the training rows."""
        return self.valid.training_error(B) + (self.valid.intercept(B) - self.train.intercept(B)) ** 2


def covariances(problem: Problem, splits: Sequence[tuple[Index, Index]] = ()) -> tuple[Covariances, list[Fold]]:
    """The covariances of all rows, and those of each (train, valid) pair of row numbers."""
    if problem.n_columns > MAX_FEATURES:
        raise ValueError(
            f"this baseline forms the Gram matrix of at most {MAX_FEATURES} columns and X has {problem.n_columns}; "
            "pass fewer columns, or use TSRGA"
        )
    row_sets = [np.arange(len(problem.Y)), *(rows for split in splits for rows in split)]
    table = GramTable(problem, row_sets)
    found = []
    for member, rows in enumerate(row_sets):
        sums = table.products(member).pool()
        yy = np.var(problem.Y[rows] - problem.Y[rows[0]], axis=0)
        found.append(Covariances(sums.n, sums.x_mean, sums.y_mean, sums.gram / sums.n, sums.cross / sums.n, yy))
    return found[0], [Fold(train, valid) for train, valid in zip(found[1::2], found[2::2], strict=True)]
