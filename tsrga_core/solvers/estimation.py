"""From data to coefficients: one run of stage one, then stage two or the refinement for any cut of its path."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tsrga_core.data.blocks import Blocks, Index, Layout
from tsrga_core.data.inputs import Problem
from tsrga_core.parallel.communicator import Array, Communicator
from tsrga_core.products.gram import GramProducts, GramTable
from tsrga_core.products.interface import Moments, Products
from tsrga_core.products.rows import RowProducts, centre, copy_allowance
from tsrga_core.solvers.greedy import Step, coefficients
from tsrga_core.solvers.refinement import Refiner, Shrinkage
from tsrga_core.solvers.stage_one import stage_one_on_products, stage_one_on_rows
from tsrga_core.solvers.stage_two import NULL_EIGENVALUE, run_stage_two
from tsrga_core.solvers.stopping import StageOne, Stopping

_MAX_GRAM_COLUMNS = 1024
_MIN_ROWS_PER_GRAM_COLUMN = 4
_ALWAYS_REFINED_COLUMNS = 1024
# Kept blocks with more columns than rows can cancel each other with huge coefficients, unless penalised this much.
_CROWDED_ALPHA = 0.03


@dataclass(frozen=True)
class CoefficientFit:
    """A model. `ranks` has every kept block; `coef` has at least this rank's, each (width, d); both by block number."""

    coef: dict[int, Array]
    ranks: dict[int, int]
    intercept: Array
    second_steps: list[Step] = field(default_factory=list)

    def stacked(self, layout: Layout) -> Array:
        """The coefficients of a layout's columns, (columns, d)."""
        return stack(self.coef, layout, len(self.intercept))


@dataclass(frozen=True)
class RowSet:
    """A set of rows, with their Gram form if they have one. `segments` joins ranks that hold other rows."""

    problem: Problem
    gram: GramProducts | None = None
    segments: Communicator | None = None

    @classmethod
    def whole(cls, problem: Problem, *, may_send_blocks: bool) -> "RowSet":
        if not suits_gram_form(problem, may_send_blocks=may_send_blocks):
            return cls(problem)
        return cls(problem, GramTable(problem, [np.arange(len(problem.Y))]).products(0))

    @classmethod
    def of_moments(cls, moments: Moments) -> "RowSet":
        """Rows known by their moments alone. The problem has their shape, and no values."""
        layout, n = moments.layout, moments.n
        X, Y = (np.broadcast_to(np.nan, (n, width)) for width in (layout.n_columns, len(moments.y_mean)))
        problem = Problem(Blocks([X], layout, n), Y, Communicator(), len(layout), layout.n_columns)
        return cls(problem, GramProducts(moments))

    def stage_one(self, stopping: Stopping) -> StageOne:
        return stage_one_on_products(self.gram, stopping) if self.gram else stage_one_on_rows(self.problem, stopping)

    def products(self, ids: Sequence[int]) -> tuple[Products, dict[int, Array]]:
        """The products of the given blocks, and the bases (width, rank) to which those wider than tall were reduced."""
        blocks = self.problem.blocks
        chosen = blocks.layout.find(ids)
        if self.gram:
            return self.gram.take(chosen), {}
        taken, bases = (blocks.take_blocks(chosen), {}) if self.segments else _narrow(blocks.take_blocks(chosen))
        return RowProducts(taken, self.problem.Y, self.problem.comm, copy_allowance(blocks), self.segments), bases


def suits_gram_form(problem: Problem, *, may_send_blocks: bool) -> bool:
    """Whether the data is tall and narrow enough. Under MPI the Gram form broadcasts the blocks that it picks."""
    limit = min(_MAX_GRAM_COLUMNS, len(problem.Y) // _MIN_ROWS_PER_GRAM_COLUMN)
    return problem.n_columns <= limit and (may_send_blocks or problem.comm.size == 1)


def stack(coef: dict[int, Array], layout: Layout, d: int) -> Array:
    """Lay coefficients by block number out as (columns, d), with zeros for the other blocks."""
    stacked = np.zeros((layout.n_columns, d))
    for place in layout.find(list(coef)):
        stacked[layout.span(place)] = coef[layout.ids[place]]
    return stacked


def ranks_of(steps: Sequence[Step], comm: Communicator) -> dict[int, int]:
    """The rank that the steps give each block's coefficients, for all ranks' blocks. Collective."""
    mine = [(block, _rank(B)) for block, B in coefficients(steps).items()]
    return {block: rank for block, rank in comm.concatenate(np.reshape(mine, (-1, 2))).astype(int).tolist() if rank}


class Estimation:
    """Estimates on the first few of the screened blocks, which `widths` lists by number in the order they were found.

    All methods are collective. Work that several cuts or settings have in common is done once.
    """

    def __init__(self, rows: RowSet, widths: dict[int, int], radius: float) -> None:
        self._rows, self._widths, self._radius = rows, widths, radius
        self._ids = list(widths)
        self._refiners: dict[tuple[float, bool], Refiner] = {}

    @classmethod
    def after(cls, rows: RowSet, first: StageOne) -> "Estimation":
        return cls(rows, {step.block: step.width for step in first.steps}, first.radius)

    def stage_two(self, count: int, rank: int, max_steps: int) -> CoefficientFit:
        """The paper's second stage on the first `count` blocks, with `rank` the sum of their stage-one ranks."""
        products, bases = self._rows.products(self._ids[:count])
        solved = products
        if isinstance(products, RowProducts) and self._alone and products.layout.n_columns <= products.n:
            solved = GramProducts(products.pool())
        steps = run_stage_two(solved, rank, self._radius, max_steps)
        intercept = _intercept(products, coefficients(steps))
        steps = [_widen(step, bases.get(step.block)) for step in steps]
        return CoefficientFit(coefficients(steps), ranks_of(steps, products.comm), intercept, steps)

    def unchanged(self, steps: Sequence[Step]) -> CoefficientFit:
        """Stage one's own coefficients."""
        problem = self._rows.problem
        chosen = problem.blocks.layout.find(self._ids)
        products = RowProducts(problem.blocks.take_blocks(chosen), problem.Y, problem.comm)
        return CoefficientFit(coef := coefficients(steps), ranks_of(steps, problem.comm), _intercept(products, coef))

    def refined(self, count: int, shrinkage: Shrinkage) -> CoefficientFit:
        """The refinement on the first `count` blocks."""
        moments, bases = self._pooled
        if count == 0:
            return CoefficientFit({}, {}, moments.y_mean)
        alpha, trim = shrinkage.alpha, bool(shrinkage.edge > 0 and 2 * moments.layout.widths.max() > moments.n)
        if (alpha, trim) not in self._refiners:
            widths = np.array([self._widths[block] for block in moments.layout.ids])
            self._refiners[alpha, trim] = Refiner(moments, widths, self._rows.problem.n_blocks, alpha, trim=trim)
        coef, ranks = self._refiners[alpha, trim].refine(
            min(count, len(moments.layout)), shrinkage.edge, shrinkage.max_rank
        )
        if shrinkage.edge > 0 and alpha < _CROWDED_ALPHA and sum(self._widths[block] for block in ranks) >= moments.n:
            return self.refined(count, replace(shrinkage, alpha=_CROWDED_ALPHA))
        intercept = moments.y_mean - moments.x_mean @ stack(coef, moments.layout, len(moments.y_mean))
        return CoefficientFit(
            {block: bases[block] @ B if block in bases else B for block, B in coef.items()}, ranks, intercept
        )

    @property
    def _alone(self) -> bool:
        return self._rows.problem.comm.size == 1 and self._rows.segments is None

    @cached_property
    def _pooled(self) -> tuple[Moments, dict[int, Array]]:
        """The screened blocks' moments in order of discovery. Blocks found after the columns outnumber the rows twice
        over cannot be told from noise, and are left out to bound the memory."""
        n = int((self._rows.segments or Communicator()).sum(len(self._rows.problem.Y)))
        columns = np.cumsum([min(width, n) for width in self._widths.values()])
        ids = self._ids[: np.searchsorted(columns, max(2 * n, _ALWAYS_REFINED_COLUMNS), side="right")]
        products, bases = self._rows.products(ids)
        moments = products.pool()
        order: Index = np.searchsorted(moments.layout.ids, ids)
        return moments.take(order), bases


def _intercept(products: Products, coef: dict[int, Array]) -> Array:
    return products.y_mean - products.comm.sum(products.x_mean @ stack(coef, products.layout, len(products.y_mean)))


def _widen(step: Step, basis: Array | None) -> Step:
    return step if basis is None or step.left is None else replace(step, left=basis @ step.left)


def _rank(B: Array) -> int:
    return int(B.any() if min(B.shape) == 1 else np.linalg.matrix_rank(B, rtol=1e-9))


def _narrow(blocks: Blocks) -> tuple[Blocks, dict[int, Array]]:
    """Replace each block that is wider than tall by its principal components, of which there are fewer than n.

    No estimate changes, and no Gram matrix is larger than (n, n) a block.
    """
    layout, n = blocks.layout, blocks.n
    if not (layout.widths > n).any():
        return blocks, {}
    panels, bases = [], {}
    for place, block in enumerate(layout.ids.tolist()):
        values = blocks.read(slice(0, n), layout.span(place))
        if values.shape[1] > n:
            mean, centred = centre(values, Communicator())
            _, lengths, directions = np.linalg.svd(centred, full_matrices=False)
            bases[block] = directions[lengths**2 > NULL_EIGENVALUE * lengths[0] ** 2].T
            values = centred @ bases[block] + mean @ bases[block]
        panels.append(values)
    return Blocks(panels, Layout([panel.shape[1] for panel in panels], layout.ids), n), bases
