"""TSRGA on a grid of ranks, row segments by feature groups, for data too long for a rank to hold a whole block.

Stage one runs inside a segment, as an ordinary feature-distributed fit. Stage two and the refinement use all the rows:
their inner products are summed over the segments, so they are those of one process given the same screened blocks.
Rows never leave their segment: between segments travel the screened blocks' Gram matrices and X_j'Y.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Literal, Self, get_args

import numpy as np

from tsrga_core.data.inputs import check_number
from tsrga_core.data.problem import Problem, centre
from tsrga_core.estimators.base import (
    checked_second_steps,
    checked_shrinkage,
    checked_threshold,
    default_threshold,
)
from tsrga_core.estimators.tsrga import TSRGA
from tsrga_core.parallel.communicator import Array, Communicator
from tsrga_core.solvers.estimation import Estimation, RowSet, ranks_of
from tsrga_core.solvers.stopping import StageOne, StopReason

Screening = Literal["first", "intersection"]


class HorizontalTSRGA(TSRGA):
    """`TSRGA` where each rank holds some of the rows of some of the blocks.

    Parameters
    ----------
    segment : the number of the row segment that this rank holds. The ranks of a segment pass the same rows of Y, and
        their blocks are numbered in rank order. Every segment must share the blocks among its ranks in the same way.
    screening : "first" runs stage one on the lowest-numbered segment. "intersection" runs it on every segment and
        keeps the blocks that all of them picked, each at its lowest rank.

    The other parameters are those of `TSRGA`; the defaults of `threshold` and `max_steps` follow a segment's rows.

    Attributes
    ----------
    screened_blocks_, screened_ranks_ : what the screening handed on, in the order in which the first segment found it.
    path_, stop_reason_, threshold_ : stage one of this rank's segment. Where it did not run, the path is empty and the
        reason is the first segment's.

    The other attributes are those of `TSRGA`. `predict` and `score` serve each segment's own rows.
    """

    def __init__(
        self,
        blocks: Sequence[int] | None = None,
        *,
        segment: int = 0,
        screening: Screening = "first",
        threshold: float | None = None,
        refine: bool = True,
        alpha: float = 0.0,
        edge: float = 1.0,
        max_rank: int | None = None,
        max_steps: int | None = None,
        stage_two_steps: int = 500,
        radius: float | None = None,
        comm: Any = None,
    ) -> None:
        refinement: dict[str, Any] = {"refine": refine, "alpha": alpha, "edge": edge, "max_rank": max_rank}
        limits: dict[str, Any] = {"max_steps": max_steps, "stage_two_steps": stage_two_steps, "radius": radius}
        super().__init__(blocks, threshold=threshold, comm=comm, **refinement, **limits)
        self.segment = segment
        self.screening = screening

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to this rank's rows of its blocks, X, and the same rows of the response, y, and of any weights."""
        with self._session(local=["segment"]) as world:
            second_steps = checked_second_steps(self.refine, self.stage_two_steps)
            shrinkage = checked_shrinkage(self.alpha, self.edge, self.max_rank)
            if self.screening not in get_args(Screening):
                raise ValueError(f'screening must be "first" or "intersection"; got {self.screening!r}.')
            segment, group = self._place(world)
            with world.split(segment, lockstep=False) as peers:
                problem, weights = self._pose(X, y, sample_weight, peers)

            with world.split(group, lockstep=True, order=segment) as segments:
                _require_one_layout(problem, segments)
                problem = problem.weighted(weights, segments)
                with world.split(segment, lockstep=False) as peers:
                    first, picked = self._screen(replace(problem, comm=peers), segment)
                widths, ranks = _agree(picked, segments, everywhere=self.screening == "intersection")
                if self.screening == "first":
                    reason = segments.broadcast(get_args(StopReason).index(first.reason), 1, root=0)
                    first = replace(first, reason=get_args(StopReason)[int(reason[0])])

                with world.split(segment, lockstep=True) as peers:
                    total = float(segments.sum(np.square(centre(problem.Y, segments, problem.weights)[1]).sum()))
                    cells = float(segments.sum(problem.n)) * problem.Y.shape[1]
                    rows = RowSet(replace(problem, comm=peers), segments=segments)
                    estimation = Estimation(rows, widths, self._stopping(problem, None).radius_for(total))
                    if second_steps is None:
                        fit = estimation.refined(len(widths), shrinkage)
                    else:
                        rank = min(sum(ranks), shrinkage.max_rank or sum(ranks))
                        fit = estimation.stage_two(len(widths), rank, second_steps)
                    self._keep(X, rows, first, fit)
        self.screened_blocks_, self.screened_ranks_ = np.array(list(widths), np.intp), np.array(ranks, np.intp)
        self.stage_two_path_ = self._path(problem, fit.second_steps, total, cells)
        self._warn_if_cut_short(second_steps)
        return self

    @contextmanager
    def _prediction_group(self) -> Iterator[Communicator]:
        world = Communicator(self.comm)
        with world.guard(), world.split(self._place(world)[0], lockstep=False) as peers:
            yield peers

    def _place(self, world: Communicator) -> tuple[int, int]:
        """This rank's segment and feature group, both counted from zero."""
        check_number("segment", self.segment, 0, whole=True)
        _, segments, sizes = np.unique(world.allgather(self.segment), return_inverse=True, return_counts=True)
        if sizes.min() != sizes.max():
            raise ValueError(f"the segments have {sizes.tolist()} ranks; give every segment the same number.")
        segment = int(segments[world.rank])
        return segment, int((segments[: world.rank] == segment).sum())

    def _screen(self, problem: Problem, segment: int) -> tuple[StageOne, Array]:
        """This segment's stage one, and a row (block, width, rank) for each block that it picked."""
        given = self.threshold
        self.threshold_ = default_threshold(problem.n) if given is None else checked_threshold(given)
        if segment > 0 and self.screening == "first":
            problem.blocks.require_finite()
            total = float(np.square(centre(problem.Y, None, problem.weights)[1]).sum())
            return StageOne([], total, 0.0, "converged"), np.empty((0, 3))
        first = RowSet.whole(problem, may_send_blocks=self.refine).stage_one(self._stopping(problem, self.threshold_))
        widths, ranks = {step.block: step.width for step in first.steps}, ranks_of(first.steps, problem.comm)
        return first, np.reshape([(block, width, ranks.get(block, 0)) for block, width in widths.items()], (-1, 3))


def _require_one_layout(problem: Problem, segments: Communicator) -> None:
    """Raise ValueError unless the ranks of this feature group hold the same blocks, and responses of one width."""
    advice = "give every segment the same responses, and the same blocks in the same shares"
    widths = np.append(problem.blocks.layout.widths, problem.Y.shape[1])
    segments.require_same(widths, "The width of Y or of a block", advice, members="segment")


def _agree(picked: Array, segments: Communicator, *, everywhere: bool) -> tuple[dict[int, int], list[int]]:
    """The screened blocks' widths by block number, and their ranks, from every segment's picks."""
    table = segments.concatenate(picked).astype(int)
    widths, ranks = {}, []
    for block, width in dict(table[:, :2].tolist()).items():
        found = table[table[:, 0] == block, 2]
        if len(found) == segments.size or not everywhere:
            widths[block] = width
            ranks.append(int(found.min()))
    return widths, ranks
