"""One cross-validated Lasso a response, by scikit-learn's coordinate descent on Gram matrices that they all share.

    minimise  |y - X b|^2 / (2 n) + alpha |b|_1

A sweep costs features^2 at most, whatever n is.
"""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn import config_context
from sklearn.linear_model import lasso_path

from tsrga_core.baselines.base import BlockRegressor
from tsrga_core.baselines.covariances import Covariances, Fold
from tsrga_core.baselines.penalty_path import is_finished, least_training_error, penalty_grid

_PATH_TOL = 0.02


class BlockLassoCV(BlockRegressor):
    """A Lasso for each response, each with the penalty of least validation error, then fitted to all rows.

    The penalty ignores the blocks, and columns are not rescaled. `alphas` and `cv` are as in IRRRCV; `tol` bounds the
    final fit's duality gap as a share of its residual variance, and `max_iter` the sweeps at one penalty.

    After `fit`: coef_ (d, features), intercept_ (d,), alpha_ (d,); validation_loss_, the winners' mean squared error;
    and their fits on each fold's training rows, cv_coef_ (folds, d, features) and cv_intercept_ (folds, d).
    """

    def __init__(
        self,
        *,
        alphas: int | Sequence[float] = 20,
        cv: Any = 5,
        blocks: Sequence[int] | None = None,
        tol: float = 1e-3,
        max_iter: int = 20_000,
    ) -> None:
        self.alphas = alphas
        self.cv = cv
        self.blocks = blocks
        self.tol = tol
        self.max_iter = max_iter

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Fit y (n, d) or (n,) on a matrix (n, features) or a list of blocks; groups go to the splitter."""
        data, folds, _ = self._fold_covariances(X, y, self.cv, groups)
        d = len(data.yy)
        alphas, losses, B = np.empty(d), np.empty(d), np.empty_like(data.xy)
        fold_slopes = np.empty((len(folds), *B.shape))
        self.n_iter_ = 0
        for k, least_error in enumerate(least_training_error(folds)):
            whole, own = data.response(k), [Fold(fold.train.response(k), fold.valid.response(k)) for fold in folds]
            alphas[k], losses[k], slopes = self._tune(np.abs(whole.xy).max(), own, least_error)
            B[:, [k]], fold_slopes[:, :, [k]] = self._descend(whole, alphas[k], slopes[-1], self.tol), slopes
        self.alpha_ = alphas[0] if self._vector_response else alphas
        self.validation_loss_ = float(losses.mean())
        self._keep_folds(list(fold_slopes), folds)
        self._keep(B, data)
        return self

    def _tune(self, alpha_max: float, folds: list[Fold], least_error: float) -> tuple[float, float, list[np.ndarray]]:
        """One response's best penalty, its validation error, and its slopes (features, 1) on every fold."""
        slopes = [np.zeros_like(fold.train.xy) for fold in folds]
        losses: list[float] = []
        for alpha in penalty_grid(self.alphas, alpha_max):
            slopes = [self._descend(fold.train, alpha, b, _PATH_TOL) for fold, b in zip(folds, slopes, strict=True)]
            fits = list(zip(folds, slopes, strict=True))
            losses.append(float(np.mean([fold.loss(b) for fold, b in fits])))
            if np.argmin(losses) == len(losses) - 1:
                best = float(alpha), losses[-1], slopes
            if is_finished(losses, float(np.mean([fold.train.training_error(b) for fold, b in fits])), least_error):
                break
        return best

    def _descend(self, data: Covariances, alpha: float, start: np.ndarray, tol: float) -> np.ndarray:
        if np.abs(data.xy).max() <= alpha:
            return np.zeros_like(start)
        # scikit-learn measures the gap against y's variance, which is far too lax where the signal is strong.
        unexplained = np.clip(data.training_error(start) / data.yy, 1e-6, 1).item()
        # Given a Gram matrix, the solver reads only X's shape and y's norm, so one stand-in row carries both.
        with config_context(skip_parameter_validation=True):
            _, slopes, _, sweeps = lasso_path(
                np.zeros((1, len(start))),
                np.sqrt(data.yy),
                alphas=[alpha],
                precompute=data.xx,
                Xy=data.xy.flatten(),
                coef_init=start.flatten(),
                return_n_iter=True,
                check_input=False,
                tol=tol * unexplained,
                max_iter=self.max_iter,
            )
        self.n_iter_ += sweeps[0]
        return slopes
