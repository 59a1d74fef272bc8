"""The sets of rows that a validation visits, and the errors that it compares on them."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain

import numpy as np

from tsrga_core.data.blocks import Index
from tsrga_core.data.problem import Problem
from tsrga_core.parallel.communicator import Array
from tsrga_core.products.gram import GramTable
from tsrga_core.products.interface import FoldedMoments
from tsrga_core.solvers.estimation import SHARED_CELLS, CoefficientFit, RowSet, suits_gram_form
from tsrga_core.solvers.stage_one import stage_one_on_rows
from tsrga_core.solvers.stopping import StageOne, Stopping

# Losses this close are a tie, so that rounding never decides between candidates.
LOSS_TIE = 1e-9
# So many sets of rows share the passes of speculation: all the rows and ten folds.
_SETS_IN_STEP = 11


class FoldPlan:
    """All the rows, `whole`, and the (train, valid) row numbers of each fold, `splits`. Collective throughout."""

    def __init__(self, problem: Problem, splits: Sequence[tuple[Index, Index]], *, gram: bool) -> None:
        self.problem, self.splits, self._gram = problem, splits, gram
        self._rows = [np.arange(len(problem.Y)), *chain(*splits)]
        self._together = max(3, SHARED_CELLS // max((problem.n_columns + problem.Y.shape[1]) ** 2, len(problem.Y)))
        self.whole, *self._kept = self._batch(0)

    @classmethod
    def of_rows(cls, problem: Problem, splits: Sequence[tuple[Index, Index]], *, refine: bool) -> "FoldPlan":
        sets = 1 + 2 * len(splits)
        return cls(problem, splits, gram=suits_gram_form(problem, may_send_blocks=refine, sets=sets))

    @classmethod
    def of_moments(cls, moments: FoldedMoments) -> "FoldPlan":
        """A validation that knows no rows, and so has no `splits`."""
        self = cls.__new__(cls)
        self.whole, *self._kept = map(RowSet.of_moments, chain([moments.whole], *moments.folds))
        self.problem, self.splits, self._gram, self._rows, self._together = self.whole.problem, [], True, [], 1
        return self

    def folds(self) -> Iterator[tuple[RowSet, RowSet]]:
        """Each fold's training and validation rows."""
        later = map(self._batch, range(self._together, len(self._rows), self._together))
        sides = chain(self._kept, chain.from_iterable(later))
        return zip(sides, sides, strict=True)

    def walk(
        self, stopping: Callable[[Problem], Stopping]
    ) -> tuple[StageOne, Iterator[tuple[RowSet, RowSet, StageOne]]]:
        """Stage one on all the rows, and each fold's two sides with its own stage one."""
        if self._gram:
            folds = ((train, valid, train.stage_one(stopping(train.problem))) for train, valid in self.folds())
            return self.whole.stage_one(stopping(self.problem)), folds
        trains, paths = [self._rows[0], *self._rows[1::2]], []
        for start in range(0, len(trains), _SETS_IN_STEP):
            batch = trains[start : start + _SETS_IN_STEP]
            paths += stage_one_on_rows(self.problem, batch, [stopping(self.problem.take_rows(rows)) for rows in batch])
        return paths[0], ((*sides, path) for sides, path in zip(self.folds(), paths[1:], strict=True))

    def _batch(self, start: int) -> list[RowSet]:
        batch = self._rows[start : start + self._together]
        table = GramTable(self.problem, batch) if self._gram else None
        grams = [table.products(member) if table else None for member in range(len(batch))]
        return list(map(RowSet, map(self.problem.take_rows, batch), grams))


def residuals(problem: Problem, fit: CoefficientFit) -> Array:
    """Y less the fit's predictions, (n, d), not weighted. Collective."""
    blocks = problem.blocks.take_blocks(problem.blocks.layout.find(list(fit.ranks)))
    return problem.Y - problem.comm.sum(blocks.dot(fit.stacked(blocks.layout))) - fit.intercept


class RowErrors:
    """The lengths of the errors of m candidates on every fold's validation rows.

    Candidates are ranked by the mean length. The mean square would let one wild row, on which some candidate happens
    to land near, outvote all the others.
    """

    def __init__(self, sides: Sequence[Problem], lengths: Sequence[Array]) -> None:
        """`lengths` has an array (rows, m) for each of the folds' validation `sides`."""
        self.sides, self.lengths = sides, lengths
        self._weights = [side.roots**2 for side in sides]
        self._n = sum(side.n for side in sides)

    @classmethod
    def of(cls, sides: Sequence[Problem], fits: Sequence[CoefficientFit]) -> "RowErrors":
        """Those of one candidate, given its fit on each fold. Collective."""
        errors = (residuals(side, fit) for side, fit in zip(sides, fits, strict=True))
        return cls(sides, [np.linalg.norm(error, axis=1, keepdims=True) for error in errors])

    def means(self) -> Array:
        return self._mean(self.lengths)

    def best(self) -> int:
        means = self.means()
        return int(np.argmax(means <= (1 + LOSS_TIE) * means.min()))

    def take(self, candidate: int) -> "RowErrors":
        return RowErrors(self.sides, [lengths[:, [candidate]] for lengths in self.lengths])

    def mean_squares(self) -> Array:
        """The mean squared errors, (m, folds)."""
        parts = zip(self.sides, self._weights, self.lengths, strict=True)
        return np.array([weights @ lengths**2 / (side.n * side.Y.shape[1]) for side, weights, lengths in parts]).T

    def beats(self, other: "RowErrors", standard_errors: float) -> bool:
        """Whether this one candidate's mean length is lower than the other's by so many standard errors."""
        gains = [theirs - mine for mine, theirs in zip(self.lengths, other.lengths, strict=True)]
        gain = self._mean(gains)
        error = np.sqrt(self._mean([(each - gain) ** 2 for each in gains]) / self._n)
        return bool(gain > standard_errors * error + 1e-6 * other.means())

    def _mean(self, values: Sequence[Array]) -> Array:
        return np.sum([weights @ each for weights, each in zip(self._weights, values, strict=True)], axis=0) / self._n
