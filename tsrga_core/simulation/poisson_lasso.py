"""Cross-validated Poisson regression with an L1 penalty: the rival in the paper's table that scikit-learn lacks.

    minimise  mean(exp(eta) - y eta) + alpha |b|_1,    eta = intercept + X b

Each Newton step is a weighted Lasso, which scikit-learn solves on the columns that are in the model or ask to be.
"""

from typing import Self

import numpy as np
from sklearn.linear_model import Lasso
from sklearn.model_selection import KFold

from tsrga_core.glm.likelihood import Poisson
from tsrga_core.parallel.communicator import Array

_GRID = np.geomspace(1, 0.01, 21)
_PATIENCE = 3
_MAX_STEPS = 50
_SETTLED = 1e-5


class PoissonLassoCV:
    """The penalty of least deviance in five folds. After `fit`: alpha_, coef_ (features,) and intercept_."""

    def fit(self, X: Array, y: Array) -> Self:
        y = y.astype(float)
        alphas = _GRID * np.abs((y - y.mean()) @ X).max() / len(y)
        folds = [(_Path(X[train], y[train]), X[valid], Poisson(y[valid])) for train, valid in KFold(5).split(X)]
        losses: list[float] = []
        for alpha in alphas:
            losses.append(sum(held.loss(path.solve(alpha).eta(rows)) for path, rows, held in folds))
            if np.argmin(losses) < len(losses) - _PATIENCE:
                break
        path = _Path(X, y)
        for self.alpha_ in alphas[: np.argmin(losses) + 1]:
            path.solve(self.alpha_)
        self.coef_, self.intercept_ = path.coef, path.intercept
        return self

    def predict(self, X: Array) -> Array:
        return np.exp(self.intercept_ + X @ self.coef_)


class _Path:
    def __init__(self, X: Array, y: Array) -> None:
        self._X, self._likelihood = X, Poisson(y)
        self.coef, self.intercept = np.zeros(X.shape[1]), float(np.log(max(y.mean(), 1e-10)))

    def eta(self, X: Array) -> Array:
        return self.intercept + X @ self.coef

    def solve(self, alpha: float) -> Self:
        n = len(self._X)
        for _ in range(_MAX_STEPS):
            eta = self.eta(self._X)
            residual, mean = self._likelihood.residual_and_variance(eta)
            active = np.flatnonzero((self.coef != 0) | (np.abs(residual @ self._X) > n * alpha))
            if active.size == 0:
                break
            columns, old = self._X[:, active], self.coef[active]
            lasso = Lasso(alpha * n / mean.sum(), precompute=True, warm_start=True, tol=1e-7, max_iter=100_000)
            lasso.coef_ = old.copy()
            lasso.fit(columns, eta + residual / mean, sample_weight=mean)
            new, move = lasso.coef_, lasso.intercept_ + columns @ lasso.coef_ - eta
            before, share = self._likelihood.loss(eta) + n * alpha * np.abs(old).sum(), 1.0
            while share > _SETTLED:
                penalty = n * alpha * np.abs(old + share * (new - old)).sum()
                if (after := self._likelihood.loss(eta + share * move) + penalty) <= before:
                    break
                share /= 2
            self.coef[active] += share * (new - old)
            self.intercept += share * (lasso.intercept_ - self.intercept)
            if before - after <= _SETTLED * before:
                break
        return self
