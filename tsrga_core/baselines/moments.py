"""Means and covariances of (X, Y): all that a squared-error fit, or its validation, needs to know of the rows.

One pass over the data costs n (features + d)^2 and serves every fold, because rows that belong to the same folds are
summed once. Everything after it is free of n.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

MAX_FEATURES = 20_000
_CHUNK_ROWS = 2048
# A variance this far below the column's mean square is rounding error: the column is constant on these rows.
_CONSTANT = 1e-13


@dataclass(frozen=True)
class Moments:
    """Of n rows: the means, the covariances xx (features, features) and xy (features, d), and Y's variances (d,)."""

    n: int
    x_mean: np.ndarray
    y_mean: np.ndarray
    xx: np.ndarray
    xy: np.ndarray
    yy: np.ndarray

    def intercept(self, B: np.ndarray) -> np.ndarray:
        """The least-squares intercept (d,) that goes with slopes B (features, d)."""
        return self.y_mean - self.x_mean @ B

    def training_error(self, B: np.ndarray) -> np.ndarray:
        """Each response's mean squared error (d,) on these rows, with that intercept."""
        return np.maximum(self.yy + np.sum(B * (self.xx @ B - 2 * self.xy), axis=0), 0)

    def response(self, k: int) -> "Moments":
        """The moments of X and response k alone."""
        return replace(self, y_mean=self.y_mean[[k]], xy=self.xy[:, [k]], yy=self.yy[[k]])


@dataclass(frozen=True)
class Fold:
    train: Moments
    valid: Moments

    def loss(self, B: np.ndarray) -> np.ndarray:
        """Each response's validation error (d,) for slopes B fitted on the training rows."""
        return self.valid.training_error(B) + (self.valid.intercept(B) - self.train.intercept(B)) ** 2


def moments_of(parts: Sequence[np.ndarray], Y: np.ndarray) -> Moments:
    """The moments of all rows; parts are X's column groups, each (n, any), and Y is (n, d)."""
    return fold_moments(parts, Y, [])[0]


def fold_moments(
    parts: Sequence[np.ndarray], Y: np.ndarray, splits: Sequence[tuple[np.ndarray, np.ndarray]]
) -> tuple[Moments, list[Fold]]:
    """The moments of all rows, and those of each (train, valid) pair of row indices."""
    n, features = len(Y), sum(part.shape[1] for part in parts)
    if features > MAX_FEATURES:
        raise ValueError(
            f"this baseline forms the Gram matrix of at most {MAX_FEATURES} columns and X has {features}; "
            "pass fewer columns, or use TSRGA"
        )
    rows = np.arange(n)
    counts = np.array([np.ones(n, int), *(np.bincount(rows[side], minlength=n) for split in splits for side in split)])
    if not counts.any(axis=1).all():
        raise ValueError("a fold of cv has no training rows or no validation rows; use fewer folds")

    columns = [*parts, Y]
    # Sums of squares about a point near the mean keep their digits when a column's mean dwarfs its spread.
    shift = np.concatenate([part[:: max(1, n // _CHUNK_ROWS)].mean(axis=0, dtype=np.float64) for part in columns])
    sums = np.zeros((len(counts), len(shift) + 1, len(shift) + 1))
    for group in _rows_in_the_same_sets(counts):
        products = _cross_products(columns, group, shift)
        for member in np.flatnonzero(counts[:, group[0]]):
            sums[member] += counts[member, group[0]] * products
    whole, *sides = (_centre(products, shift, features) for products in sums)
    return whole, [Fold(train, valid) for train, valid in zip(sides[::2], sides[1::2], strict=True)]


def _rows_in_the_same_sets(counts: np.ndarray) -> list[np.ndarray]:
    """Group rows by how often each set holds them; counts is (sets, n)."""
    order = np.lexsort(counts)
    return np.split(order, 1 + np.flatnonzero(np.diff(counts[:, order], axis=1).any(axis=0)))


def _cross_products(columns: Sequence[np.ndarray], rows: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """Z'Z for Z = [X - shift, Y - shift, 1] on the given ascending rows, copied a chunk at a time."""
    products = np.zeros((len(shift) + 1, len(shift) + 1))
    for start in range(0, len(rows), _CHUNK_ROWS):
        chunk = rows[start : start + _CHUNK_ROWS]
        index = slice(chunk[0], chunk[-1] + 1) if chunk[-1] - chunk[0] + 1 == len(chunk) else chunk
        Z = np.hstack([*(part[index] for part in columns), np.ones((len(chunk), 1))], dtype=np.float64)
        Z[:, :-1] -= shift
        products += Z.T @ Z
    return products


def _centre(products: np.ndarray, shift: np.ndarray, features: int) -> Moments:
    n = products[-1, -1]
    offset, squares = products[-1, :-1] / n, products[:-1, :-1] / n
    covariance = squares - np.outer(offset, offset)
    constant = np.diag(covariance) <= _CONSTANT * np.diag(squares)
    covariance[constant] = covariance[:, constant] = 0
    mean = shift + offset
    x, y = slice(features), slice(features, None)
    return Moments(
        round(n), mean[x], mean[y], covariance[x, x].copy(), covariance[x, y].copy(), np.diag(covariance)[y].copy()
    )
