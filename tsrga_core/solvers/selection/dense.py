"""The dense part: B = S + D, for S the few blocks of low rank and D a ridge fit on all the columns.

Given S, the best D for a penalty l is the ridge fit of Y - XS. Minimising over D first leaves a plain problem for S,
with X and Y multiplied by (I + XX'/l)^(-1/2): the lava estimator of Chernozhukov, Hansen and Liao (2017). So S is the
search's own fit, or its blocks refined again in that metric, where those that only stood in for D drop out.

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
from tsrga_core.products.interface import pool_layout
from tsrga_core.products.ridge import RidgeBasis, RidgeDesign, is_exact
from tsrga_core.solvers.estimation import CoefficientFit, Estimation, RowSet
from tsrga_core.solvers.refinement import Shrinkage
from tsrga_core.solvers.selection.deepening import is_clear_cut
from tsrga_core.solvers.selection.folds import RowErrors, Validation, residuals
from tsrga_core.solvers.selection.grid import Search

# Penalties, in units of a column's sum of squares as `alpha` is. Infinity is no dense part.
PENALTIES = np.array([np.inf, *10.0 ** np.arange(4, -1.6, -0.5), *10.0 ** np.arange(-2, -7.1, -1)])
# With few responses a Krylov space can start from Y as well as from the residual.
_FEW_RESPONSES = 4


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


def add_dense_part(validation: Validation, plain: Search, found: Search, *, refine: bool) -> DenseFit | None:
    """The best blend, or None if `found` does as well. `plain` is the search before it was deepened. Collective."""
    folds = list(validation.folds())
    trains, sides = [validation.whole, *(train for train, _ in folds)], [valid.problem for _, valid in folds]
    design = _design(validation, trains, [plain.fit, *plain.fold_fits])
    before = RowErrors.of(sides, found.fold_fits)
    margin = 2 if found.fit is plain.fit and is_clear_cut(plain) else 0

    def blend(source: Search, fits: list[CoefficientFit] | None = None) -> _Blend:
        return _Blend(source, fits or [source.fit, *source.fold_fits], trains, design.bases, before)

    options = [blend(plain)]
    if margin and not options[0].errors.beats(before, margin / 2):
        return None
    if found.fit is not plain.fit:
        options.append(blend(found))
    if refine and np.isfinite(penalty := options[0].best_penalty):
        shrinkage, parts = plain.candidate.shrinkage, zip(trains, options[-1].fits, design.bases, strict=True)
        options.append(blend(found, [_lava(*part, penalty, shrinkage) for part in parts]))
    # Of blends that validation can hardly tell apart, that with the fewest blocks.
    lowest = min(options, key=lambda option: option.errors.means()[0])
    options.sort(key=lambda option: sum(option.fits[0].ranks.values()))
    best = next(option for option in options if not lowest.errors.beats(option.errors, 1))
    return best.finish(design) if best.errors.beats(before, margin) else None


def _design(validation: Validation, trains: Sequence[RowSet], fits: Sequence[CoefficientFit]) -> RidgeDesign:
    problem = validation.problem
    design = RidgeDesign(problem, validation.splits)
    if not is_exact(problem):
        starts = []
        for rows, fit in zip((train.problem for train in trains), fits, strict=True):
            wanted = [residuals(rows, fit), *([rows.Y] if rows.Y.shape[1] <= _FEW_RESPONSES else [])]
            starts.append(centre(np.hstack(wanted), None, rows.weights)[1])
        design.from_krylov(starts)
    elif problem.n_columns > len(problem.Y):
        design.from_kernel()
    else:
        if not validation.whole.gram:
            validation = Validation(problem, validation.splits, gram=True)
            trains = [validation.whole, *(train for train, _ in validation.folds())]
        design.from_grams([train.gram for train in trains if train.gram])
    return design


def _lava(rows: RowSet, fit: CoefficientFit, basis: RidgeBasis, alpha: float, shrinkage: Shrinkage) -> CoefficientFit:
    """The fit's blocks, refined with the ridge part at this penalty taken out of X and Y."""
    layout = rows.problem.blocks.layout
    everyone = pool_layout(layout.take(layout.find(list(fit.ranks))), rows.problem.comm)[0]
    widths = dict(zip(everyone.ids.tolist(), everyone.widths.tolist(), strict=True))
    estimation = Estimation(rows, {block: widths[block] for block in fit.ranks}, np.inf)
    moments, damping = estimation.moments, (basis.values + alpha * rows.problem.n)[:, np.newaxis] ** -0.5
    X, Y = damping * estimation.gather(basis.with_blocks(layout.find(moments.layout.ids))), damping * basis.with_y
    total = moments.total - float(np.vdot(Y, Y))
    estimation.moments = replace(moments, gram=moments.gram - X.T @ X, cross=moments.cross - X.T @ Y, total=total)
    return estimation.refined(len(widths), shrinkage)


class _Blend:
    """The best blend for one S. `fits`, `trains` and `bases` are on all the rows and then on each fold."""

    def __init__(
        self,
        source: Search,
        fits: list[CoefficientFit],
        trains: Sequence[RowSet],
        bases: Sequence[RidgeBasis],
        pilot: RowErrors,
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
        weights = _convex_weights(gram)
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
