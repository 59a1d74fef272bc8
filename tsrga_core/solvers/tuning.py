"""Validation losses over a grid of settings. A fold runs stage one once, and fits each distinct candidate once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tsrga_core.data.blocks import Index
from tsrga_core.data.inputs import Problem
from tsrga_core.parallel.communicator import Array
from tsrga_core.products.gram import GramTable
from tsrga_core.solvers.estimation import CoefficientFit, Estimation, RowSet, ranks_of, suits_gram_form
from tsrga_core.solvers.refinement import Shrinkage
from tsrga_core.solvers.stopping import StageOne, Stopping

# Losses this close are a tie, so that rounding never decides between candidates.
_TIE = 1e-9
# Folds share one pass over the rows while their Gram matrices together have no more cells than this.
_SHARED_CELLS = 1 << 24


@dataclass(frozen=True)
class Candidate:
    threshold: float
    shrinkage: Shrinkage


class Fitter:
    """Fits candidates on one set of rows; `stopping` has the lowest of their thresholds. Collective throughout.

    `second_steps` is the length of stage two, or None to refine instead.
    """

    def __init__(self, rows: RowSet, stopping: Stopping, second_steps: int | None) -> None:
        self.first = rows.stage_one(stopping)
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
    """`losses` (candidates, folds), the winner's position, its fit on each fold, and its stage one and fit on all."""

    losses: Array
    best: int
    fold_fits: list[CoefficientFit]
    first: StageOne
    fit: CoefficientFit


def row_sets_of(problem: Problem, folds: Sequence[tuple[Index, Index]], second_steps: int | None) -> Iterator[RowSet]:
    """All the rows, and then each fold's two sides."""
    row_sets = [np.arange(len(problem.Y)), *(side for fold in folds for side in fold)]
    return _rows_of(problem, row_sets, gram=suits_gram_form(problem, may_send_blocks=second_steps is None))


def search(
    sets: Iterator[RowSet],
    n_folds: int,
    candidates: Sequence[Candidate],
    stopping: Callable[[Problem], Stopping],
    second_steps: int | None,
) -> Search:
    """Validate every candidate on every fold, and refit the best on all the rows. Collective."""
    lowest = min(candidate.threshold for candidate in candidates)
    whole = next(sets)
    problem = whole.problem
    losses, lengths, fits = np.empty((len(candidates), n_folds)), np.full(len(candidates), np.inf), []
    for fold, (train, valid) in enumerate(zip(sets, sets, strict=True)):
        fitter = Fitter(train, replace(stopping(train.problem), threshold=lowest), second_steps)
        fits.append([fitter.fit(candidate) for candidate in candidates])
        lengths = np.minimum(lengths, [len(fitter.cut(candidate.threshold).steps) for candidate in candidates])
        loss = _scorer(valid, fitter.first.blocks)
        distinct = {id(fit): fit for fit in fits[-1]}
        scores = {key: loss(fit) for key, fit in distinct.items()}
        losses[:, fold] = [scores[id(fit)] for fit in fits[-1]]

    means = losses.mean(axis=1)
    variance = whole.gram.total / problem.Y.size if whole.gram else problem.Y.var(axis=0).mean()
    tied = means <= (1 + _TIE) * means.min() + 1e-14 * variance
    shrinkage = candidates[int(tied.argmax())].shrinkage
    ladder = [place for place, candidate in enumerate(candidates) if candidate.shrinkage == shrinkage]
    ladder.sort(key=lambda place: -candidates[place].threshold)
    # A range of thresholds often gives one model. On all the rows too high a threshold loses blocks, whereas a low one
    # only costs steps, so stay well below the top of the range.
    rungs = np.flatnonzero(tied[ladder])
    rung = rungs[len(rungs) // 2 if second_steps is None else -1]
    for best in ladder[rung:]:
        fitter = Fitter(whole, replace(stopping(problem), threshold=candidates[best].threshold), second_steps)
        # An early step that cleared the threshold on the folds can just miss it on all the rows. The stump that is left
        # is not the model that was validated, so the next lower threshold is tried.
        if fitter.first.reason != "threshold" or 2 * len(fitter.first.steps) > lengths[ladder[rung]]:
            break
    return Search(losses, best, [fold_fits[best] for fold_fits in fits], fitter.first, fitter.fit(candidates[best]))


def _rows_of(problem: Problem, row_sets: list[Index], *, gram: bool) -> Iterator[RowSet]:
    together = max(3, _SHARED_CELLS // max((problem.n_columns + problem.Y.shape[1]) ** 2, len(problem.Y)))
    for start in range(0, len(row_sets), together):
        batch = row_sets[start : start + together]
        table = GramTable(problem, batch) if gram else None
        for member, rows in enumerate(batch):
            yield RowSet(problem.take_rows(rows), table.products(member) if table else None)


def _scorer(valid: RowSet, ids: list[int]) -> Callable[[CoefficientFit], float]:
    """The mean squared error on these rows of any fit on the given blocks."""
    blocks, comm = valid.problem.blocks, valid.problem.comm
    if valid.gram:
        moments = valid.products(ids)[0].pool()
        return lambda fit: moments.mean_squared_error(fit.stacked(moments.layout), fit.intercept)
    blocks = blocks.take_blocks(blocks.layout.find(ids))

    def loss(fit: CoefficientFit) -> float:
        predictions = comm.sum(blocks.dot(fit.stacked(blocks.layout))) + fit.intercept
        return float(np.mean(np.square(valid.problem.Y - predictions)))

    return loss
