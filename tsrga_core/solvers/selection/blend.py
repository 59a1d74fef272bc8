"""The strength of the dense part, for a given S.

No single penalty is chosen. The fits S + ridge(Y - XS) and ridge(Y), over many penalties up to none at all, are blended
with the weights, not negative and adding up to one, that predict the validation rows best. The blend is a multiple of
one S plus a sum of ridge fits, so S keeps its blocks and ranks.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from tsrga_core.data.blocks import row_chunks
from tsrga_core.data.problem import Problem, centre
from tsrga_core.parallel.communicator import Array
from tsrga_core.products.ridge import RidgeBasis, RidgeDesign
from tsrga_core.solvers.estimation import CoefficientFit, RowSet
from tsrga_core.solvers.selection.folds import RowErrors, residuals
from tsrga_core.solvers.selection.grid import Search

# Penalties, in units of a column's sum of squares as `alpha` is. Infinity is no dense part.
PENALTIES = np.array([np.inf, *10.0 ** np.arange(4, -1.6, -0.5), *10.0 ** np.arange(-2, -7.1, -1)])


@dataclass(frozen=True)
class DenseFit:
    """On all the rows and then on each fold: S with the whole model's intercept, and D on this rank's columns.

    `source` is the search that S came from, `alpha` the penalty of most weight, `credit` is <Y, XD> on all the rows,
    and `losses` are the folds' mean squared errors.
    """

    source: Search
    fits: list[CoefficientFit]
    coefs: list[Array]
    alpha: float
    credit: float
    losses: Array


class DenseBlend:
    """The best blend for one S. `fits`, `trains` and `bases` are on all the rows and then on each fold."""

    def __init__(
        self,
        source: Search,
        fits: list[CoefficientFit],
        trains: Sequence[RowSet],
        bases: Sequence[RidgeBasis],
        pilot: RowErrors,
        may_shrink: bool,
    ) -> None:
        self._source, self.fits, self._bases = source, fits, bases
        self._rows = [train.problem for train in trains]
        self._with_s = [_with_fit(*each) for each in zip(self._rows, fits, bases, strict=True)]
        self._means = [centre(rows.Y, None, rows.weights)[0] for rows in self._rows]
        # Each fold's errors of S alone and of the mean alone.
        self._errors = [
            np.stack([residuals(side, fit), side.Y - mean], axis=1)
            for side, fit, mean in zip(pilot.sides, fits[1:], self._means[1:], strict=True)
        ]
        gram = np.sum([self._error_gram(fold, pilot) for fold in range(1, len(fits))], axis=0)
        self.best_penalty = float(PENALTIES[np.diag(gram)[: len(PENALTIES)].argmin()])
        count = len(gram) if may_shrink else len(PENALTIES)
        weights = np.pad(_convex_weights(gram[:count, :count]), (0, len(gram) - count))
        self._weights = self._rows[0].comm.broadcast(weights, (2, len(PENALTIES)), root=0)
        lengths = []
        for fold, errors in enumerate(self._errors, start=1):
            dense = bases[fold].predict(slice(0, len(errors)), self._coordinates(fold))
            lengths.append(np.linalg.norm(self._weights.sum(axis=1) @ errors - dense, axis=1, keepdims=True))
        self.errors = RowErrors(pilot.sides, lengths)

    def finish(self, design: RidgeDesign) -> DenseFit:
        share, fits = float(self._weights[0].sum()), []
        coordinates = [self._coordinates(member) for member in range(len(self.fits))]
        parts = design.coefs(coordinates)
        for fit, y_mean, (_, mean) in zip(self.fits, self._means, parts, strict=True):
            coef = {block: share * B for block, B in fit.coef.items()} if share else {}
            intercept = share * fit.intercept + (1 - share) * y_mean - mean
            fits.append(replace(fit, coef=coef, ranks=fit.ranks if share else {}, intercept=intercept))
        by_penalty = self._weights.sum(axis=0)[1:]
        alpha = PENALTIES[1 + by_penalty.argmax()] if by_penalty.any() else np.inf
        credit = float(np.vdot(self._bases[0].with_y, coordinates[0]))
        return DenseFit(self._source, fits, [coef for coef, _ in parts], alpha, credit, self.errors.mean_squares()[0])

    def _members(self, member: int) -> Array:
        """The coordinates (r, 2, penalties, d) of the ridge fits of Y - XS and of Y."""
        basis = self._bases[member]
        targets = np.stack([basis.with_y - self._with_s[member], basis.with_y], axis=1)
        damping = 1 / (basis.values[:, np.newaxis] + PENALTIES * self._rows[member].n)
        return targets[:, :, np.newaxis] * damping[:, np.newaxis, :, np.newaxis]

    def _coordinates(self, member: int) -> Array:
        return np.einsum("rspd,sp->rd", self._members(member), self._weights)

    def _error_gram(self, fold: int, pilot: RowErrors) -> Array:
        """The inner products of all the members' errors. A row counts less the more its error is above the usual."""
        members, errors, side = self._members(fold), self._errors[fold - 1], pilot.sides[fold - 1]
        count, d = 2 * len(PENALTIES), errors.shape[2]
        usual = pilot.means()[0] or 1.0
        roots = side.roots / np.sqrt(np.maximum(pilot.lengths[fold - 1][:, 0] / usual, 1))
        gram = np.zeros((count, count))
        for rows in row_chunks(len(errors), count * d, at_least=256):
            dense = self._bases[fold].predict(rows, members.reshape(len(members), count * d))
            left = (errors[rows, :, np.newaxis] - dense.reshape(len(dense), 2, -1, d)).reshape(len(dense), count, d)
            flat = (left * roots[rows, np.newaxis, np.newaxis]).transpose(1, 0, 2).reshape(count, -1)
            gram += flat @ flat.T
        return gram


def _with_fit(rows: Problem, fit: CoefficientFit, basis: RidgeBasis) -> Array:
    """T'XS, (r, d). Collective."""
    chosen = rows.blocks.layout.find(list(fit.ranks))
    return rows.comm.sum(basis.with_blocks(chosen) @ fit.stacked(rows.blocks.layout.take(chosen)))


def _convex_weights(gram: Array) -> Array:
    """The w >= 0 with sum 1 that minimises w' gram w. A slight ridge makes it unique."""
    lengths = np.sqrt(np.maximum(np.diag(gram), 1e-300))
    factor = np.linalg.cholesky(gram / np.outer(lengths, lengths) + 1e-6 * np.eye(len(gram))).T
    sums = lengths.min() / lengths
    weights = sums * nnls(np.vstack([factor, sums]), np.append(np.zeros(len(gram)), 1), maxiter=100 * len(gram))[0]
    return weights / weights.sum()
