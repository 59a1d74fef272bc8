"""The dense part: B = S + D, for S the few blocks of low rank and D a ridge fit on all the columns.

Given S, the best D for a penalty l is the ridge fit of Y - XS. Minimising over D first leaves a plain problem for S,
with X and Y multiplied by (I + XX'/l)^(-1/2): the lava estimator of Chernozhukov, Hansen and Liao (2017). So S is the
search's own fit, or its blocks refined again in that metric, where those that only stood in for D drop out.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from tsrga_core.data.problem import centre
from tsrga_core.parallel.communicator import Array
from tsrga_core.products.interface import pool_layout
from tsrga_core.products.ridge import RidgeBasis, RidgeDesign, is_exact
from tsrga_core.solvers.estimation import CoefficientFit, Estimation, RowSet
from tsrga_core.solvers.refinement import Shrinkage
from tsrga_core.solvers.selection.blend import DenseBlend, DenseFit
from tsrga_core.solvers.selection.deepening import doubtful_directions
from tsrga_core.solvers.selection.folds import FoldPlan, RowErrors, residuals
from tsrga_core.solvers.selection.grid import Search

# Weights fitted to the validation rows win a little by chance. So where the plain fit clearly beats ridge, and has no
# doubtful direction or one, S keeps its full weight and the blend must win by so many standard errors.
_MARGINS = {0: 3, 1: 2}
# With a lower penalty the ridge part may fit every row, and leave only rounding error to refine S on.
_LEAST_LAVA = 1e-3
# A Krylov space grows until two steps together lower the validation error by less than this share, or it reaches its
# size. A search that was deepened has cost more, and pays for a larger one.
_KRYLOV_GAIN = 3e-3
_KRYLOV_SIZE, _KRYLOV_STEPS = {False: 24, True: 96}, {False: 10, True: 16}


def add_dense_part(validation: FoldPlan, plain: Search, found: Search, *, refine: bool) -> DenseFit | None:
    """The best blend, or None if `found` does as well. `plain` is the search before it was deepened. Collective."""
    folds = list(validation.folds())
    trains, sides = [validation.whole, *(train for train, _ in folds)], [valid.problem for _, valid in folds]
    before, plain_errors = RowErrors.of(sides, found.fold_fits), RowErrors.of(sides, plain.fold_fits)
    margin = 0 if before.beats(plain_errors, 2) else _MARGINS.get(doubtful_directions(plain), 0)
    design = RidgeDesign(validation.problem, validation.splits)

    def blend(source: Search, fits: list[CoefficientFit] | None = None) -> DenseBlend:
        return DenseBlend(source, fits or [source.fit, *source.fold_fits], trains, design.bases, before, not margin)

    if is_exact(validation.problem):
        _decompose(design, validation)
    else:
        starts, deepened = _starts(trains, plain, with_y=not margin), len(found.losses) > len(plain.losses)
        steps = np.clip(_KRYLOV_SIZE[deepened] // starts[0].shape[1], 2, _KRYLOV_STEPS[deepened])
        losses = [plain_errors.means()[0]]
        for _ in islice(design.from_krylov(starts), steps):
            losses.append(blend(plain).errors.means()[0])
            if len(losses) > 2 and losses[-1] > (1 - _KRYLOV_GAIN) * losses[-3]:
                break
    if margin:
        means = [CoefficientFit({}, {}, centre(train.problem.Y, None, train.problem.weights)[0]) for train in trains]
        margin = margin if plain_errors.beats(blend(plain, means).errors, 2) else int(not plain.fit.ranks)

    options = [blend(plain)]
    if margin > 1 and not options[0].errors.beats(before, 1):
        return None
    if found.fit is not plain.fit:
        options.append(blend(found))
    if refine and np.isfinite(penalty := max(options[0].best_penalty, _LEAST_LAVA)):
        shrinkage, parts = plain.candidate.shrinkage, zip(trains, options[-1].fits, design.bases, strict=True)
        options.append(blend(found, [_lava(*part, penalty, shrinkage) for part in parts]))
    # Of blends that validation can hardly tell apart, that with the fewest blocks.
    lowest = min(options, key=lambda option: option.errors.means()[0])
    options.sort(key=lambda option: sum(option.fits[0].ranks.values()))
    best = next(option for option in options if not lowest.errors.beats(option.errors, 1))
    return best.finish(design) if best.errors.beats(before, margin) else None


def _starts(trains: Sequence[RowSet], plain: Search, *, with_y: bool) -> list[Array]:
    """What each Krylov space starts from: the residual and, where S is in doubt and the responses are few, Y."""
    starts = []
    for rows, fit in zip((train.problem for train in trains), [plain.fit, *plain.fold_fits], strict=True):
        wanted = [residuals(rows, fit), *([rows.Y] if with_y and rows.Y.shape[1] <= 8 else [])]
        starts.append(centre(np.hstack(wanted), None, rows.weights)[1])
    return starts


def _decompose(design: RidgeDesign, validation: FoldPlan) -> None:
    problem = validation.problem
    if problem.n_columns > len(problem.Y):
        return design.from_kernel()
    if not validation.whole.gram:
        validation = FoldPlan(problem, validation.splits, gram=True)
    trains = [validation.whole, *(train for train, _ in validation.folds())]
    return design.from_grams([train.gram for train in trains if train.gram])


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
