"""Validation losses over a grid of settings. A fold runs stage one once, and fits each distinct candidate once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tsrga_core.data.problem import Problem
from tsrga_core.parallel.communicator import Array
from tsrga_core.solvers.estimation import CoefficientFit, Estimation, RowSet, ranks_of
from tsrga_core.solvers.refinement import Shrinkage
from tsrga_core.solvers.selection.folds import LOSS_TIE, FoldPlan
from tsrga_core.solvers.stopping import StageOne, Stopping


@dataclass(frozen=True)
class Candidate:
    threshold: float
    shrinkage: Shrinkage


class Fitter:
    """Fits candidates on one set of rows; `first` went to the lowest of their thresholds. Collective throughout.

    `second_steps` is the length of stage two, or None to refine instead.
    """

    def __init__(self, rows: RowSet, first: StageOne, second_steps: int | None) -> None:
        self.first = first
        self._comm, self._second_steps = rows.problem.comm, second_steps
        self._estimation = Estimation.after(rows, self.first)
        self._cuts: dict[float, StageOne] = {}
        self._fits: dict[tuple[int, object], CoefficientFit] = {}

    def cut(self, threshold: float) -> StageOne:
        if threshold not in self._cuts:
            self._cuts[threshold] = self.first.cut(threshold)
        return self._cuts[threshold]

    def fit(self, candidate: Candidate) -> CoefficientFit:
        """The candidate's model; the same object for candidates that cannot differ."""
        cut, shrinkage = self.cut(candidate.threshold), candidate.shrinkage
        count = len(cut.blocks)
        if self._second_steps is None:
            if (count, shrinkage) not in self._fits:
                self._fits[count, shrinkage] = self._estimation.refined(count, shrinkage)
            return self._fits[count, shrinkage]
        rank = sum(ranks_of(cut.steps, self._comm).values())
        widest = max((min(step.width, len(step.right)) for step in cut.steps), default=0)
        rank = min(rank, widest, shrinkage.max_rank or rank)
        if (count, rank) not in self._fits:
            self._fits[count, rank] = self._estimation.stage_two(count, rank, self._second_steps)
        return self._fits[count, rank]


@dataclass(frozen=True)
class Search:
    """Each candidate's losses (folds,), and the winner with its fit on each fold and on all the rows."""

    losses: dict[Candidate, Array]
    candidate: Candidate
    fold_fits: list[CoefficientFit]
    fitter: Fitter
    fit: CoefficientFit

    @property
    def first(self) -> StageOne:
        return self.fitter.first


def search(
    validation: FoldPlan,
    candidates: Sequence[Candidate],
    stopping: Callable[[Problem], Stopping],
    second_steps: int | None,
) -> Search:
    """Validate every candidate on every fold, and refit the best on all the rows. Collective."""
    lowest = min(candidate.threshold for candidate in candidates)
    path, folds = validation.walk(lambda rows: replace(stopping(rows), threshold=lowest))
    by_fold, lengths, fits = [], np.full(len(candidates), np.inf), []
    for train, valid, first in folds:
        fitter = Fitter(train, first, second_steps)
        fits.append([fitter.fit(candidate) for candidate in candidates])
        lengths = np.minimum(lengths, [len(fitter.cut(candidate.threshold).steps) for candidate in candidates])
        loss = _scorer(valid, first.blocks)
        distinct = {id(fit): fit for fit in fits[-1]}
        scores = {key: loss(fit) for key, fit in distinct.items()}
        by_fold.append([scores[id(fit)] for fit in fits[-1]])

    losses, problem = np.array(by_fold).T, validation.problem
    means = losses.mean(axis=1)
    tied = means <= (1 + LOSS_TIE) * means.min() + 1e-14 * path.total / (problem.n * problem.Y.shape[1])
    shrinkage = candidates[int(tied.argmax())].shrinkage
    ladder = [place for place, candidate in enumerate(candidates) if candidate.shrinkage == shrinkage]
    ladder.sort(key=lambda place: -candidates[place].threshold)
    # A range of thresholds often gives one model. On all the rows too high a threshold loses blocks, whereas a low one
    # only costs steps, so stay well below the top of the range.
    rungs = np.flatnonzero(tied[ladder])
    rung = rungs[len(rungs) // 2 if second_steps is None else -1]
    for best in ladder[rung:]:
        first = path.cut(candidates[best].threshold)
        # An early step that cleared the threshold on the folds can just miss it on all the rows. The stump that is left
        # is not the model that was validated, so the next lower threshold is tried.
        if first.reason != "threshold" or 2 * len(first.steps) > lengths[ladder[rung]]:
            break
    fitter, winner = Fitter(validation.whole, first, second_steps), candidates[best]
    tried = dict(zip(candidates, losses, strict=True))
    return Search(tried, winner, [fold_fits[best] for fold_fits in fits], fitter, fitter.fit(winner))


def _scorer(valid: RowSet, ids: list[int]) -> Callable[[CoefficientFit], float]:
    """The mean squared error on these rows of any fit on the given blocks."""
    blocks, comm = valid.problem.blocks, valid.problem.comm
    if valid.gram:
        moments = valid.products(ids)[0].pool()
        return lambda fit: moments.mean_squared_error(fit.stacked(moments.layout), fit.intercept)
    blocks = blocks.take_blocks(blocks.layout.find(ids))

    def loss(fit: CoefficientFit) -> float:
        predictions = comm.sum(blocks.dot(fit.stacked(blocks.layout))) + fit.intercept
        return float(np.average(np.square(valid.problem.Y - predictions).mean(axis=1), weights=valid.problem.weights))

    return loss
