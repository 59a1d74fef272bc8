"""The grid of penalties that IRRRCV and BlockLassoCV walk down, and the rule that ends the walk early."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np

from tsrga_core.baselines.covariances import Fold
from tsrga_core.baselines.least_squares import least_squares

DEPTH = 1e-4
_NEGLIGIBLE = 1e-3
_CLIMB = 0.1


def penalty_grid(alphas: int | Sequence[float], alpha_max: float) -> np.ndarray:
    """Falling penalties: the given ones, or so many from alpha_max down to DEPTH times it, evenly in the logarithm."""
    if isinstance(alphas, Integral):
        if int(alphas) >= 2:
            return (alpha_max or 1.0) * np.geomspace(1, DEPTH, int(alphas))
    else:
        grid = np.asarray(alphas, dtype=float)
        if grid.ndim == 1 and grid.size and np.all(np.isfinite(grid) & (grid > 0)):
            return np.sort(grid)[::-1]
    raise ValueError(f"alphas must be a count of at least 2 or a list of positive penalties, got {alphas!r}")


def least_training_error(folds: Sequence[Fold]) -> np.ndarray:
    """Each response's training error (d,) with no penalty, averaged over folds; no penalty can give less."""
    errors = np.zeros((len(folds), len(folds[0].train.yy)))
    for row, fold in zip(errors, folds, strict=True):
        if fold.train.n > len(fold.train.xx):
            row[:] = fold.train.training_error(least_squares(fold.train)[0])
    return errors.mean(axis=0)


def is_finished(losses: Sequence[float], training_error: float, least_error: float) -> bool:
    """Whether smaller penalties, by far the dearest to solve, can be skipped after these validation losses.

    They can when the fit is all but least squares already, or when the loss has climbed for two steps or more, and by
    a good share of what is left to explain. A climb alone would not do: signal may lie behind a plateau.
    """
    unexplained = training_error - least_error
    climb = losses[-1] - min(losses) if np.argmin(losses) < len(losses) - 2 else -np.inf
    return unexplained <= _NEGLIGIBLE * least_error or climb > _CLIMB * unexplained
