"""What the baselines share: reading X as a matrix or a list of blocks, and predicting from coef_."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.model_selection import check_cv
from sklearn.utils.validation import check_is_fitted, validate_data

from tsrga_core.baselines.moments import Fold, Moments, fold_moments, moments_of


class BlockRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """A linear model with an intercept, fitted from the moments of X's column blocks and Y."""

    blocks: Sequence[int] | None

    def predict(self, X: Any) -> np.ndarray:
        """Predict (n, d), or (n,) if Y was a vector, from a matrix or a list of blocks."""
        check_is_fitted(self)
        X = validate_data(self, np.hstack(X) if _is_block_list(X) else X, reset=False)
        return X @ self.coef_.T + self.intercept_

    def _read(self, X: Any, Y: Any) -> tuple[np.ndarray, np.ndarray, list[int]]:
        widths = self.blocks
        if _is_block_list(X):
            widths, X = [block.shape[1] for block in X], np.hstack(X)
        X, Y = validate_data(self, X, Y, multi_output=True, y_numeric=True, dtype=[np.float64, np.float32])
        widths = [1] * X.shape[1] if widths is None else list(widths)
        if sum(widths) != X.shape[1] or min(widths) < 1:
            raise ValueError(f"blocks must be positive widths that add up to X's {X.shape[1]} columns, got {widths}")
        self._vector_response = Y.ndim == 1
        return X, Y.reshape(len(Y), -1), widths

    def _moments(self, X: Any, Y: Any) -> tuple[Moments, list[int]]:
        X, Y, widths = self._read(X, Y)
        return moments_of([X], Y), widths

    def _fold_moments(self, X: Any, Y: Any, cv: Any, groups: Any) -> tuple[Moments, list[Fold], list[int]]:
        X, Y, widths = self._read(X, Y)
        splits = list(check_cv(cv).split(X, Y, groups))
        if not splits:
            raise ValueError("cv yields no folds; pass a splitter or a list of (train, valid) row indices")
        return *fold_moments([X], Y, splits), widths

    def _keep(self, B: np.ndarray, moments: Moments) -> None:
        """Store slopes B (features, d) as coef_ and intercept_, in scikit-learn's shapes."""
        responses = 0 if self._vector_response else slice(None)
        self.coef_, self.intercept_ = B.T[responses], moments.intercept(B)[responses]

    def _keep_folds(self, slopes: Sequence[np.ndarray], folds: Sequence[Fold]) -> None:
        """Store the winning candidate's fit to each fold's training rows."""
        responses = 0 if self._vector_response else slice(None)
        intercepts = [fold.train.intercept(B) for B, fold in zip(slopes, folds, strict=True)]
        self.cv_coef_, self.cv_intercept_ = np.array(slopes).mT[:, responses], np.array(intercepts)[:, responses]


def _is_block_list(X: Any) -> bool:
    return isinstance(X, list | tuple) and len(X) > 0 and np.ndim(X[0]) == 2
