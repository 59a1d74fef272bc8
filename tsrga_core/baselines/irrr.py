"""Integrative reduced-rank regression: least squares with a nuclear-norm penalty on every block."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, Self

import numpy as np

from tsrga_core.baselines.base import BlockRegressor
from tsrga_core.baselines.covariances import Covariances
from tsrga_core.baselines.irrr_admm import NuclearPath
from tsrga_core.baselines.penalty_path import is_finished, least_training_error, penalty_grid

# A fit this far from optimal is exact for a penalty within 5% of its own, far less than the spacing of a grid.
_PATH_TOL = 0.05
_WARM_UP_RATIO = 3.0


class _NuclearRegressor(BlockRegressor):
    tol: float
    max_iter: int

    def _check_solver_settings(self) -> None:
        if not (self.tol > 0 and self.max_iter >= 1):
            raise ValueError(f"tol must be positive and max_iter at least 1, got {self.tol} and {self.max_iter}")

    def _keep_solution(self, B: np.ndarray, path: NuclearPath, data: Covariances, widths: list[int]) -> None:
        self._keep(B, data)
        self.n_iter_ = max(path.n_iter, 1)
        self.ranks_ = np.array(
            [np.linalg.matrix_rank(block, rtol=1e-7) for block in np.split(B, np.cumsum(widths)[:-1])]
        )
        self.selected_blocks_ = np.flatnonzero(self.ranks_)


class IRRR(_NuclearRegressor):
    """iRRR at one penalty, which is on the scale of the noise's standard deviation (see `irrr_admm`).

    The fit violates no block's optimality conditions by more than `tol` times that block's penalty.
    After `fit`: coef_ (d, features), intercept_ (d,), ranks_ (a rank for every block), selected_blocks_ and n_iter_.
    """

    def __init__(
        self, alpha: float = 1.0, *, blocks: Sequence[int] | None = None, tol: float = 1e-4, max_iter: int = 5000
    ) -> None:
        self.alpha = alpha
        self.blocks = blocks
        self.tol = tol
        self.max_iter = max_iter

    def fit(self, X: Any, y: Any) -> Self:
        """Fit y (n, d) or (n,) on a matrix (n, features) or a list of blocks."""
        if not (isinstance(self.alpha, Real) and self.alpha > 0):
            raise ValueError(f"alpha must be positive, got {self.alpha!r}; VAR is the fit without a penalty")
        self._check_solver_settings()
        data, widths = self._covariances(X, y)
        path = NuclearPath(data, widths)
        warm_up = path.alpha_max
        while (warm_up := warm_up / _WARM_UP_RATIO) > self.alpha:
            path.solve(warm_up, _PATH_TOL, self.max_iter)
        self._keep_solution(path.solve(self.alpha, self.tol, self.max_iter), path, data, widths)
        return self


class IRRRCV(_NuclearRegressor):
    """iRRR with the penalty of least validation error, then fitted to all rows unless `refit` is false.

    `alphas` is a list of penalties, or the length of a grid over four decades below the smallest penalty that leaves
    the model empty; the walk down it ends once smaller ones cannot help. `cv` is a number of folds, a
    splitter, or a list of (train, valid) row indices. With `refit=False` the model is that of the last fold's
    training rows, which suits a single held-out set.

    After `fit`, besides IRRR's attributes: alpha_; alphas_ (those tried) and their mean squared errors
    mse_path_ (alphas, folds); validation_loss_, the winner's mean; and its fit on each fold's training rows,
    cv_coef_ (folds, d, features) and cv_intercept_ (folds, d).
    """

    def __init__(
        self,
        *,
        alphas: int | Sequence[float] = 16,
        cv: Any = 5,
        blocks: Sequence[int] | None = None,
        refit: bool = True,
        tol: float = 1e-4,
        max_iter: int = 5000,
    ) -> None:
        self.alphas = alphas
        self.cv = cv
        self.blocks = blocks
        self.refit = refit
        self.tol = tol
        self.max_iter = max_iter

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Fit y (n, d) or (n,) on a matrix (n, features) or a list of blocks; groups go to the splitter."""
        self._check_solver_settings()
        data, folds, widths = self._fold_covariances(X, y, self.cv, groups)
        paths = [NuclearPath(fold.train, widths) for fold in folds]
        grid = penalty_grid(self.alphas, max(path.alpha_max for path in paths))
        least_error = least_training_error(folds).mean()
        errors: list[list[float]] = []
        losses: list[float] = []
        for alpha in grid:
            slopes = [path.solve(alpha, _PATH_TOL, self.max_iter) for path in paths]
            errors.append([fold.loss(B).mean() for fold, B in zip(folds, slopes, strict=True)])
            losses.append(float(np.mean(errors[-1])))
            if np.argmin(losses) == len(losses) - 1:
                self.alpha_, best = float(alpha), slopes
            training_error = np.mean([fold.train.training_error(B) for fold, B in zip(folds, slopes, strict=True)])
            if is_finished(losses, float(training_error), least_error):
                break
        self.alphas_, self.mse_path_, self.validation_loss_ = grid[: len(losses)], np.array(errors), min(losses)
        self._keep_folds(best, folds)

        final, path = (data, NuclearPath(data, widths)) if self.refit else (folds[-1].train, paths[-1])
        self._keep_solution(path.solve(self.alpha_, self.tol, self.max_iter, start=best[-1]), path, final, widths)
        return self
