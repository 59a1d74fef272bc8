"""Hydra and Hydra-squared: distributed coordinate descent for the Lasso, the paper's rivals to TSRGA.

    minimise  |y - X b|^2 / (2 n) + alpha |b|_1

In a step each rank updates tau of its s columns, chosen at random, and the ranks add up their changes to the fitted
values: n numbers a rank. The updates are damped by

    beta = 1 + (tau - 1) (sigma - 1) / s1 + (tau / s - (tau - 1) / s1) sigma,    s1 = max(1, s - 1),

where sigma is the largest eigenvalue of the columns' correlation matrix, so correlated columns mean short steps.
Hydra is from Richtarik and Takac (2016); Hydra-squared, its accelerated form, from Fercoq, Qu, Richtarik and Takac
(2014).
"""

import warnings
from collections.abc import Callable, Iterator
from itertools import count, islice
from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.validation import column_or_1d

from tsrga_core.data.blocks import Index
from tsrga_core.data.inputs import check_number, pose, read_blocks, read_response
from tsrga_core.data.problem import Problem
from tsrga_core.estimators.base import BlockEstimator
from tsrga_core.parallel.communicator import Array
from tsrga_core.products.rows import RowProducts

_CHECK_EVERY = 20
_POWER_STEPS = 20
# Power iteration approaches sigma from below.
_POWER_MARGIN = 1.1


class _Share:
    """A rank's part of the problem: a copy of its columns, centred and of length 1, as the rows of A."""

    def __init__(self, problem: Problem, alpha: float, fraction: float, seed: int) -> None:
        blocks, self.comm = problem.blocks, problem.comm
        products = RowProducts(blocks, problem.Y, self.comm)
        self.x_mean, self.y_mean, self.y = products.x_mean, float(products.y_mean[0]), products.Y[:, 0]
        self.A = np.empty((blocks.layout.n_columns, blocks.n))
        blocks.read(slice(0, blocks.n), slice(0, len(self.A)), self.x_mean, self.A.T)
        lengths = np.sqrt(np.vecdot(self.A, self.A))
        self.scales = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
        self.A *= self.scales[:, np.newaxis]
        self.penalties = blocks.n * alpha * np.where(lengths > 0, self.scales, 1)
        self._rng = np.random.default_rng([seed, self.comm.rank])
        # The damping assumes equal shares, so a rank with fewer columns draws among as many, some of them blanks.
        self.s = int(self.comm.allgather(len(self.A)).max())
        self.tau = max(1, round(fraction * self.s))
        self._chosen_columns = np.empty((self.tau, blocks.n))

    def safe_damping(self) -> float:
        vector, sigma = self._rng.standard_normal(len(self.A)), 0.0
        for _ in range(_POWER_STEPS):
            image = self.comm.sum(vector @ self.A)
            sigma = float(np.linalg.norm(image))
            if sigma == 0:
                break
            vector = self.A @ image / sigma
        sigma, s1 = max(1.0, _POWER_MARGIN * sigma), max(1, self.s - 1)
        return 1 + (self.tau - 1) * (sigma - 1) / s1 + (self.tau / self.s - (self.tau - 1) / s1) * sigma

    def descend(self, x: Array, residual: Array, curvature: float) -> tuple[Index, Array, Array]:
        """Proximal steps on random coordinates: which, by how much, and all ranks' change to the fit. Collective."""
        chosen = self._rng.permutation(self.s)[: self.tau]
        chosen = chosen[chosen < len(x)]
        columns = np.take(self.A, chosen, axis=0, out=self._chosen_columns[: len(chosen)], mode="clip")
        target, limit = x[chosen] + columns @ residual / curvature, self.penalties[chosen] / curvature
        change = target - np.clip(target, -limit, limit) - x[chosen]
        moved = np.flatnonzero(change)
        return chosen, change, self.comm.sum(change[moved] @ columns[moved])

    def relative_gap(self, x: Array) -> float:
        """The duality gap, which bounds the distance to the least objective, as a share of |y|^2. Collective."""
        residual = self.y - self.comm.sum(x @ self.A)
        excess = np.max(np.abs(self.A @ residual) / self.penalties, initial=1)
        parts = self.comm.allgather([float(excess), float(self.penalties @ np.abs(x))])
        dual = residual / parts[:, 0].max()
        gap = residual @ residual / 2 + parts[:, 1].sum() - dual @ (self.y - dual / 2)
        return float(self.comm.broadcast([gap / (self.y @ self.y or 1)], 1, root=0)[0])


class Hydra(RegressorMixin, BlockEstimator):
    """The Lasso of one response, by Hydra. With `comm`, each rank passes its own columns and gets their coef_.

    `fraction` is the share of its columns that a rank updates in a step. `damping` replaces the safe beta; too small a
    value diverges. The fit ends when the duality gap meets `tol`, as in scikit-learn's Lasso; tol=0 takes exactly
    `max_iter` steps. `callback(coef, bytes_sent)` is called after every step.

    After `fit`: coef_ (features,), intercept_, damping_, n_iter_ and bytes_sent_.
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fraction: float = 0.5,
        damping: float | None = None,
        tol: float = 1e-6,
        max_iter: int = 100_000,
        random_state: Any = 0,
        callback: Callable[[Array, int], None] | None = None,
        comm: Any = None,
    ) -> None:
        self.alpha = alpha
        self.fraction = fraction
        self.damping = damping
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.callback = callback
        self.comm = comm

    def fit(self, X: Any, y: Any) -> Self:
        """Fit y (n,) on a matrix (n, features) or a list of blocks."""
        with self._session(local=("callback", "random_state")) as comm:
            self._check_settings()
            y = column_or_1d(read_response(self, y), warn=True)
            problem = pose(read_blocks(self, X, None, reset=True, n=len(y)), y, comm)
            share = _Share(problem, self.alpha, self.fraction, check_random_state(self.random_state).randint(2**31))
            self.damping_ = share.safe_damping() if self.damping is None else self.damping
            x = self._solve(share)
            self.coef_ = x * share.scales
            self.intercept_ = share.y_mean - float(comm.sum(share.x_mean @ self.coef_))
        self._widths = problem.blocks.layout.widths.tolist()
        return self

    def predict(self, X: Any) -> Array:
        """Predict (n,). With `comm` every rank passes its columns and gets the whole sum."""
        return self._linear_predictor(X)

    def _check_settings(self) -> None:
        check_number("alpha", self.alpha, 1e-300)
        check_number("fraction", self.fraction, 1e-9, np.nextafter(1, 2))
        check_number("damping", 1 if self.damping is None else self.damping, 1)
        check_number("tol", self.tol, 0)
        check_number("max_iter", self.max_iter, 1, whole=True)

    def _solve(self, share: _Share) -> Array:
        for step, x in enumerate(islice(self._iterates(share), self.max_iter), start=1):
            self.n_iter_ = step
            if not np.vdot(x, x) < 1e30 * (1 + share.y @ share.y):
                raise ValueError(f"the steps diverge with damping={self.damping_:g}; raise it, or leave it out")
            if self.callback is not None:
                self.callback(x * share.scales, share.comm.bytes_sent)
            if self.tol > 0 and step % _CHECK_EVERY == 0 and share.relative_gap(x) <= self.tol:
                return x
        if self.tol > 0 and share.relative_gap(x) > self.tol:
            message = f"{type(self).__name__} did not meet tol in {self.max_iter} steps; raise max_iter"
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        return x

    def _iterates(self, share: _Share) -> Iterator[Array]:
        x, residual = np.zeros(len(share.A)), share.y.copy()
        while True:
            chosen, change, fitted = share.descend(x, residual, self.damping_)
            x[chosen] += change
            residual -= fitted
            yield x


class HydraSquared(Hydra):
    """The Lasso by Hydra-squared; the settings are Hydra's.

    Its iterate is an average over the past, which sheds an early mistake only slowly and is never exactly sparse. So
    the momentum is restarted after 1,000 steps, then after 2,000 more, and so on.
    """

    def _iterates(self, share: _Share) -> Iterator[Array]:
        x, first_theta = np.zeros(len(share.A)), share.tau / share.s
        for run in count():
            z, u, theta = x, np.zeros_like(x), first_theta
            residual, fitted_u = share.y - share.comm.sum(z @ share.A), np.zeros_like(share.y)
            for _ in range(1000 * 2**run):
                curvature = self.damping_ * theta / first_theta
                chosen, change, fitted = share.descend(z, residual - theta**2 * fitted_u, curvature)
                momentum = 1 / theta**2 - 1 / (first_theta * theta)
                z[chosen] += change
                u[chosen] -= momentum * change
                residual -= fitted
                fitted_u -= momentum * fitted
                x = theta**2 * u + z
                yield x
                theta = (np.sqrt(theta**4 + 4 * theta**2) - theta**2) / 2
