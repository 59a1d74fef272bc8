"""ADMM for integrative reduced-rank regression (Li, Liu and Chen, 2019):

    minimise  |Y - sum_j X_j B_j|_F^2 / (2 n) + alpha sum_j w_j |B_j|_*,
    w_j = |X_j|_op (sqrt(d) + sqrt(rank X_j)) / n

on centred data. With these weights alpha is on the scale of the noise's standard deviation.

Blocks are scaled to unit operator norm, and G is their Gram matrix. A step costs one product of features^2 d and one
small eigenproblem a block, whatever n is. It is written on the single variable S = Z + M / rho (the solution and its
multiplier), which lets Anderson's method extrapolate it:

    Z = shrink(S),    M = rho (S - Z),    S <- S + (G + rho)^-1 (X'Y + rho Z - M) - Z.

M is an exact subgradient of the penalty at Z, so X'Y - G Z - M is the violation of the optimality conditions.
"""

import warnings
from collections import deque
from collections.abc import Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from tsrga_core.baselines.covariances import Covariances
from tsrga_core.data.blocks import Layout

_CHECK_EVERY = 3
_MEMORY = 8
_RELAXATION = 1.6
_FIRST_ROUND = 13
_RHO_AT_ZERO = 3.0


class NuclearPath:
    """Solves the problem for one alpha after another, each from the last solution."""

    def __init__(self, data: Covariances, widths: Sequence[int]) -> None:
        d = data.xy.shape[1]
        self._layout = Layout(widths)
        self._batches, sizes = list(self._layout.by_width()), self._layout.widths
        norms, ranks = np.empty(len(sizes)), np.empty(len(sizes))
        for members, rows in self._batches:
            values = np.linalg.eigvalsh(data.xx[rows[:, :, None], rows[:, None, :]])
            norms[members] = np.sqrt(np.maximum(values[:, -1], 0))
            ranks[members] = np.sum(values > 1e-12 * values[:, -1:], axis=1)
        self._weights = (np.sqrt(d) + np.sqrt(ranks)) / np.sqrt(data.n)
        self._scale = np.repeat(np.divide(1, norms, out=np.zeros_like(norms), where=norms > 0), sizes)[:, None]
        self._gram = self._scale * data.xx * self._scale.T
        self._cross = self._scale * data.xy

        self.alpha_max = max(
            float(np.max(np.linalg.norm(self._cross[rows], 2, axis=(1, 2)) / self._weights[members]))
            for members, rows in self._batches
        )
        """The smallest alpha at which every block is zero."""
        self.n_iter = 0
        self._solution = np.zeros_like(self._cross)

    def solve(self, alpha: float, tol: float, max_iter: int, start: np.ndarray | None = None) -> np.ndarray:
        """Slopes (features, d) that violate no block's optimality conditions by over tol times its penalty."""
        if alpha >= self.alpha_max:
            return np.zeros_like(self._cross)
        if start is not None:
            self._solution = np.divide(start, self._scale, out=np.zeros_like(start), where=self._scale > 0)
        penalties = alpha * self._weights
        Z = self._solution
        gradient = self._cross - self._gram @ Z
        multiplier = gradient - self._shrink(gradient, penalties)
        # rho is set anew between rounds, and the rounds double, because ADMM is only sure to converge with rho at rest.
        remaining, steps = max_iter, _FIRST_ROUND
        while remaining > 0:
            Z, multiplier, violation = self._round(Z, multiplier, penalties, tol, min(steps, remaining))
            if violation <= tol:
                break
            remaining, steps = remaining - steps, 2 * steps
        else:
            warnings.warn(
                f"iRRR stopped after {max_iter} steps at alpha={alpha:.3g}, {violation:.1e} from optimal; "
                "raise max_iter",
                ConvergenceWarning,
                stacklevel=3,
            )
        self._solution = Z
        return self._scale * Z

    def _round(
        self, Z: np.ndarray, multiplier: np.ndarray, penalties: np.ndarray, tol: float, steps: int
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Take at most so many steps at one rho; return the solution, its multiplier and the violation."""
        # Each block's rho follows the curvature of its penalty, which is steep near zero and flat far from it.
        block_rho = _RHO_AT_ZERO * penalties / (self._block_norms(Z) + penalties)
        rho = np.repeat(block_rho, self._layout.widths)[:, None]
        inverse = np.linalg.inv(self._gram + np.diagflat(rho))
        S, anderson = Z + multiplier / rho, _Anderson()
        for k in range(steps):
            self.n_iter += 1
            Z = self._shrink(S, penalties / block_rho)
            multiplier = rho * (S - Z)
            if k % _CHECK_EVERY == 0:
                violation = float(np.max(self._block_norms(self._cross - self._gram @ Z - multiplier) / penalties))
                if violation <= tol:
                    break
            S = anderson.advance(S, _RELAXATION * (inverse @ (self._cross + rho * Z - multiplier) - Z))
        return Z, multiplier, violation

    def _block_norms(self, M: np.ndarray) -> np.ndarray:
        return np.sqrt(self._layout.sum(np.sum(M**2, axis=1)))

    def _shrink(self, S: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
        """Soft-threshold each block's singular values, by way of the smaller of its two Gram matrices."""
        Z = np.empty_like(S)
        for members, rows in self._batches:
            flat = rows.shape[1] < S.shape[1]
            M = S[rows].mT if flat else S[rows]
            squares, V = np.linalg.eigh(M.mT @ M)
            limit = thresholds[members, None]
            factors = 1 - limit / np.sqrt(np.maximum(squares, limit**2))
            shrunk = M @ ((V * factors[:, None, :]) @ V.mT)
            Z[rows] = shrunk.mT if flat else shrunk
        return Z


class _Anderson:
    """Extrapolates the iteration S <- S + step(S) from its last few steps, and retreats where that does not pay."""

    def __init__(self) -> None:
        self._targets: deque[np.ndarray] = deque(maxlen=_MEMORY)
        self._steps: deque[np.ndarray] = deque(maxlen=_MEMORY)

    def advance(self, S: np.ndarray, step: np.ndarray) -> np.ndarray:
        # A plain ADMM step is never longer than the one before, so a longer one shows a failed extrapolation.
        if len(self._steps) > 1 and np.linalg.norm(step) > np.linalg.norm(self._steps[-1]):
            plain = self._targets[-1]
            self._targets.clear()
            self._steps.clear()
            return plain.reshape(S.shape)
        self._targets.append((S + step).ravel())
        self._steps.append(step.ravel())
        steps = np.array(self._steps)
        products = steps @ steps.T
        ridge = 1e-10 * np.trace(products) + np.finfo(float).tiny
        weights = np.linalg.solve(products / ridge + np.eye(len(steps)), np.ones(len(steps)))
        return (weights / weights.sum() @ np.array(self._targets)).reshape(S.shape)
