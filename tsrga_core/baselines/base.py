"""What the baselines share: reading X as a matrix or a list of blocks, and predicting from coef_."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from tsrga_core.baselines.covariances import Covariances, Fold, covariances
from tsrga_core.data.inputs import pose, read_blocks, read_folds, read_response
from tsrga_core.data.problem import Problem
from tsrga_core.parallel.communicator import Communicator
from tsrga_core.products.interface import FoldedMoments


class BlockRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """A linear model with an intercept, fitted from the covariances of X's column blocks and Y."""

    blocks: Sequence[int] | None

    def predict(self, X: Any) -> np.ndarray:
        """Predict (n, d), or (n,) if Y was a vector, from a matrix or a list of blocks."""
        check_is_fitted(self)
        blocks = read_blocks(self, X, self._widths, reset=False)
        blocks.require_finite()
        slopes = blocks.dot(np.atleast_2d(self.coef_).T)
        return (slopes[:, 0] if self._vector_response else slopes) + self.intercept_

    def _pose(self, X: Any, y: Any) -> Problem:
        Y = read_response(self, y)
        problem = pose(read_blocks(self, X, self.blocks, reset=True, n=len(Y)), Y, Communicator())
        self._vector_response, self._widths = Y.ndim == 1, problem.blocks.layout.widths.tolist()
        return problem

    def _covariances(self, X: Any, y: Any) -> tuple[Covariances, list[int]]:
        if isinstance(X, FoldedMoments):
            self._vector_response, self._widths = False, X.whole.layout.widths.tolist()
            self.n_features_in_ = X.whole.layout.n_columns
            return Covariances.of(X.whole), self._widths
        return covariances(self._pose(X, y))[0], self._widths

    def _fold_covariances(self, X: Any, y: Any, cv: Any, groups: Any) -> tuple[Covariances, list[Fold], list[int]]:
        if isinstance(X, FoldedMoments):
            data, widths = self._covariances(X, y)
            return data, [Fold(*map(Covariances.of, sides)) for sides in X.folds], widths
        problem = self._pose(X, y)
        return *covariances(problem, read_folds(cv, problem.Y, groups, problem.comm)), self._widths

    def _keep(self, B: np.ndarray, data: Covariances) -> None:
        """Store slopes B (features, d) as coef_ and intercept_, in scikit-learn's shapes."""
        responses = 0 if self._vector_response else slice(None)
        self.coef_, self.intercept_ = B.T[responses], data.intercept(B)[responses]

    def _keep_folds(self, slopes: Sequence[np.ndarray], folds: Sequence[Fold]) -> None:
        """Store the winning candidate's fit to each fold's training rows."""
        responses = 0 if self._vector_response else slice(None)
        intercepts = [fold.train.intercept(B) for B, fold in zip(slopes, folds, strict=True)]
        self.cv_coef_, self.cv_intercept_ = np.array(slopes).mT[:, responses], np.array(intercepts)[:, responses]
