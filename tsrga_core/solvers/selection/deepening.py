"""What the default search does when the data is not plainly sparse: it walks further, and shrinks what it finds.

Real signals are a few strong blocks and a little of many others, each too weak to clear a noise edge. Ridge on a long
path's blocks collects them. One Cholesky factor gives that ridge at every depth of the path, so a penalty costs little
more than a single fit.

Far down a path the gains are nearly level, and higher on a fold than on all the rows, so a threshold would not mean the
same depth on both. The folds are therefore cut at a number of blocks, and each depth is named by the threshold that
gives it on all the rows.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.linalg import solve_triangular

from tsrga_core.data.blocks import row_chunks
from tsrga_core.data.problem import Problem
from tsrga_core.parallel.communicator import Array
from tsrga_core.solvers.estimation import CoefficientFit, Estimation, RowSet
from tsrga_core.solvers.reduced_rank import cholesky
from tsrga_core.solvers.refinement import Shrinkage
from tsrga_core.solvers.selection.folds import FoldPlan, RowErrors
from tsrga_core.solvers.selection.grid import Candidate, Fitter, Search
from tsrga_core.solvers.stopping import StageOne, Stopping

ALPHAS = (3.0, 1.0, 0.3, 0.1, 0.03, 0.01, 1e-3, 1e-4, 1e-6)
# Blocks that can be of low rank also try these edges, at the best depth.
_EDGES = (0.5, 1.0)
_LOWEST_THRESHOLD = 1e-7
# The first walk takes about this many columns' worth of steps. Each further one is _LONGER times as long.
_FIRST_COLUMNS, _LONGER = 128, 3
_MOST_COLUMNS = 2048
# Each depth has at least this many times the blocks of the one before.
_DEPTH_RATIO = 1.3
# Up to this many cells of X, a longer walk is cheap enough to take in any case; from Gram matrices, up to more.
_SMALL_CELLS = 1 << 18


def doubtful_directions(found: Search) -> int:
    """How many directions the fit would lose or gain at twice the noise edge; none if it is clear-cut. Collective."""
    candidate = found.candidate
    stricter = replace(candidate, shrinkage=replace(candidate.shrinkage, edge=2 * candidate.shrinkage.edge))
    ranks, others = found.fit.ranks, found.fitter.fit(stricter).ranks
    return sum(abs(ranks.get(block, 0) - others.get(block, 0)) for block in ranks | others)


def deepen(validation: FoldPlan, found: Search, stopping: Callable[[Problem], Stopping]) -> Search:
    """The better of `found` and the best deeper, shrunken fit, with the losses of all that were tried. Collective."""
    problem, d = validation.problem, validation.problem.Y.shape[1]
    clear, widths = not doubtful_directions(found), {step.block: step.width for step in found.first.steps}
    low_rank = any(rank < min(widths[block], d) for block, rank in found.fit.ranks.items())
    large = problem.n * problem.n_columns > _SMALL_CELLS * (16 if validation.whole.gram else 1)
    if clear and found.fit.ranks and (low_rank or large):
        return found

    steps = 2 * len(found.first.steps) + _FIRST_COLUMNS * problem.n_blocks // problem.n_columns
    lowest = min(candidate.threshold for candidate in found.losses)
    while True:
        ladder = _Ladder(validation, stopping, steps, lowest)
        if not ladder.depths:
            return found
        threshold, alpha = ladder.settings[ladder.errors.best()]
        if not ladder.goes_on or threshold not in list(ladder.depths)[-2:]:
            break
        steps *= _LONGER

    tried = [Candidate(cut, Shrinkage(penalty, 0.0, None)) for cut, penalty in ladder.settings]
    losses = found.losses | dict(zip(tried, ladder.errors.mean_squares(), strict=True))
    best, errors = tried[ladder.errors.best()], ladder.errors.take(ladder.errors.best())
    if min(max(step.width for step in ladder.path.steps), d) > 1:
        for penalty, edge in product(ALPHAS[ALPHAS.index(alpha) :][:3:2], _EDGES):
            rival = Candidate(threshold, Shrinkage(penalty, edge, None))
            theirs = RowErrors.of(errors.sides, ladder.fits(rival))
            losses[rival] = theirs.mean_squares()[0]
            if theirs.beats(errors, 0):
                best, errors = rival, theirs
    # Chance alone lets the best of many candidates win narrowly, and a clear-cut model is too good to lose that way.
    if not errors.beats(RowErrors.of(errors.sides, found.fold_fits), 2 if clear else 0):
        return replace(found, losses=losses)
    fitter = Fitter(validation.whole, ladder.path.cut(threshold), None)
    return Search(losses, best, ladder.fits(best), fitter, fitter.fit(best))


class _Ladder:
    """One walk of at most `steps` steps, and the errors of ridge at each of its `settings`, (threshold, alpha)."""

    def __init__(
        self, validation: FoldPlan, stopping: Callable[[Problem], Stopping], steps: int, lowest: float
    ) -> None:
        def shortened(rows: Problem) -> Stopping:
            usual = stopping(rows)
            return replace(usual, threshold=_LOWEST_THRESHOLD, max_steps=min(steps, usual.max_steps))

        problem = validation.problem
        self.path, folds = validation.walk(shortened)
        self.depths = _depths(self.path, problem.n, lowest)
        self.settings = [(threshold, alpha) for alpha in ALPHAS for threshold in self.depths]
        self.goes_on = (
            self.path.reason == "max_steps"
            and steps < stopping(problem).max_steps
            and len(self.path.blocks) < min(problem.n_blocks, _affordable(self.path, problem.n) + 1)
        )
        deepest = max(self.depths.values(), default=0)
        self._estimations, sides, lengths = [], [], []
        for train, valid, first in folds if deepest else ():
            widths = dict(list({step.block: step.width for step in first.steps}.items())[:deepest])
            self._estimations.append(Estimation(train, widths, first.radius))
            sides.append(valid.problem)
            lengths.append(self._error_lengths(self._estimations[-1], valid, list(widths.values())))
        self.errors = RowErrors(sides, lengths)

    def fits(self, candidate: Candidate) -> list[CoefficientFit]:
        return [each.refined(self.depths[candidate.threshold], candidate.shrinkage) for each in self._estimations]

    def _error_lengths(self, estimation: Estimation, valid: RowSet, widths: list[int]) -> Array:
        """(rows, settings): what `Estimation.refined` would give with no edge, for all the settings at once."""
        moments, Y = estimation.moments, valid.problem.Y
        layout, d = moments.layout, Y.shape[1]
        if not len(layout):
            return np.repeat(np.linalg.norm(Y - moments.y_mean, axis=1, keepdims=True), len(self.settings), axis=1)
        variances = np.repeat(layout.sum(np.diag(moments.gram)) / widths[: len(layout)], layout.widths)
        ends = layout.starts[np.minimum(list(self.depths.values()), len(layout))]
        within = (np.arange(layout.n_columns)[:, np.newaxis] < ends)[:, :, np.newaxis]
        coefs = []
        for alpha in ALPHAS:
            factor = cholesky(moments.gram, alpha * variances)
            nested = within * solve_triangular(factor, moments.cross, lower=True, check_finite=False)[:, np.newaxis]
            coefs.append(solve_triangular(factor, nested.reshape(len(factor), -1), 1, True, check_finite=False))
        B = np.hstack(coefs)

        blocks = valid.problem.blocks
        blocks = blocks.take_blocks(blocks.layout.find(layout.ids))
        lengths = np.empty((len(Y), len(self.settings)))
        for rows in row_chunks(len(Y), B.shape[1] + len(B)):
            X = estimation.gather(blocks.read(rows, slice(0, blocks.layout.n_columns))) - moments.x_mean
            errors = (X @ B).reshape(len(X), -1, d)
            errors -= (Y[rows] - moments.y_mean)[:, np.newaxis]
            lengths[rows] = np.sqrt(np.einsum("isk,isk->is", errors, errors))
        return lengths


def _affordable(path: StageOne, n: float) -> int:
    """How many of the path's blocks have few enough columns between them to be fitted."""
    widths = {step.block: min(step.width, n) for step in path.steps}
    return int(np.cumsum(list(widths.values())).searchsorted(_MOST_COLUMNS, "right"))


def _depths(path: StageOne, n: float, lowest: float) -> dict[float, int]:
    """Falling thresholds, and how many blocks each keeps. A threshold can cut only where the gain is a record low."""
    losses = np.array([path.total, *(step.loss for step in path.steps)])
    cuts, seen, record = {}, set(), 0.9
    for step, gain in zip(path.steps, 1 - losses[1:] / losses[:-1], strict=True):
        seen.add(step.block)
        if gain < 0.999 * record:
            cuts[len(seen)] = float(max(gain, 0) + record) / 2
        record = min(record, gain)
    # The limit on steps, and not the noise, ended this path. That end is a candidate too, and is reported as such.
    if seen and record > lowest:
        cuts[len(seen)] = lowest
    depths: dict[float, int] = {}
    most = _affordable(path, n)
    for count in sorted(cuts, reverse=True):
        if count <= most:
            depths[cuts[count]], most = count, int(count / _DEPTH_RATIO)
    return dict(reversed(depths.items()))
