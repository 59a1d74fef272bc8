"""From data to coefficients: one run of stage one, then stage two or the refinement for any cut of its path."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tsrga_core.data.blocks import Blocks, Index, Layout
from tsrga_core.data.mapped import MappedBlocks
from tsrga_core.data.problem import Problem, centre
from tsrga_core.parallel.communicator import Array, Communicator
from tsrga_core.products.gram import GramProducts, GramTable
from tsrga_core.products.interface import Moments, Products
from tsrga_core.products.rows import RowProducts, copy_allowance
from tsrga_core.solvers.greedy import Step, coefficients
from tsrga_core.solvers.refinement import Refiner, Shrinkage
from tsrga_core.solvers.stage_one import stage_one_on_products, stage_one_on_rows
from tsrga_core.solvers.stage_two import NULL_EIGENVALUE, run_stage_two
from tsrga_core.solvers.stopping import StageOne, Stopping

_MAX_GRAM_COLUMNS = 1024
_MIN_ROWS_PER_GRAM_COLUMN = 4
# Sets of rows share one pass while their Gram matrices together have no more cells than this.
SHARED_CELLS = 1 << 24
_ALWAYS_REFINED_COLUMNS = 1024
# A block that is picked is made dense, which a whole vocabulary must not be.
_WIDEST_SPARSE_BLOCK = 10_000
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
        layout, n = moments.layout, int(moments.n)
        X, Y = (np.broadcast_to(np.nan, (n, width)) for width in (layout.n_columns, len(moments.y_mean)))
        problem = Problem(Blocks([X], layout, n), Y, Communicator(), len(layout), layout.n_columns)
        return cls(problem, GramProducts(moments))

    def stage_one(self, stopping: Stopping) -> StageOne:
        if self.gram:
            return stage_one_on_products(self.gram, stopping)
        return stage_one_on_rows(self.problem, [np.arange(len(self.problem.Y))], [stopping])[0]

    def credits(self, fit: CoefficientFit) -> dict[int, float]:
        """<Y, X_j B_j> for each of this rank's kept blocks, by number. Collective on `segments`."""
        chosen = self.problem.blocks.layout.find(list(fit.ranks))
        products = self.gram.take(chosen) if self.gram else self.row_products(self.problem.blocks.take_blocks(chosen))
        credits = products.layout.sum(np.vecdot(products.cross, fit.stacked(products.layout)))
        return dict(zip(products.layout.ids.tolist(), credits.tolist(), strict=True))

    def row_products(self, blocks: Blocks) -> RowProducts:
        problem = self.problem
        allowance = copy_allowance(problem.blocks)
        return RowProducts(blocks, problem.Y, problem.comm, allowance, self.segments, problem.weights)

    def products(self, ids: Sequence[int]) -> tuple[Products, dict[int, Array]]:
        """The products of the given blocks, and the bases (width, rank) to which those wider than tall were reduced."""
        blocks = self.problem.blocks
        chosen = blocks.layout.find(ids)
        if self.gram:
            return self.gram.take(chosen), {}
        taken = blocks.take_blocks(chosen)
        if self.problem.sparse and (widest := taken.layout.widths.max(initial=0)) > _WIDEST_SPARSE_BLOCK:
            raise ValueError(
                f"a sparse block of {widest} columns was picked, and fitting it would make it dense; "
                f"cut it into blocks of at most {_WIDEST_SPARSE_BLOCK}, or leave blocks=None and use dense=True."
            )
        taken, bases = (taken, {}) if self.segments else _narrow(taken, self.problem)
        return self.row_products(taken), bases


def suits_gram_form(problem: Problem, *, may_send_blocks: bool, sets: int = 1) -> bool:
    """Whether the data is tall and narrow enough. Under MPI the Gram form broadcasts the blocks that it picks.

    A memory map is worth more columns, since the Gram matrices of all `sets` of rows take a single read.
    """
    most = _MAX_GRAM_COLUMNS
    if isinstance(problem.blocks, MappedBlocks) and problem.comm.size == 1:
        affordable = math.isqrt(problem.blocks.nbytes // 16 // (8 * (2 * sets + 6)))
        most = max(most, min(affordable, math.isqrt(SHARED_CELLS // sets) - problem.Y.shape[1]))
    limit = min(most, len(problem.Y) // _MIN_ROWS_PER_GRAM_COLUMN)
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
        products = RowProducts(problem.blocks.take_blocks(chosen), problem.Y, problem.comm, weights=problem.weights)
        return CoefficientFit(coef := coefficients(steps), ranks_of(steps, problem.comm), _intercept(products, coef))

    def refined(self, count: int, shrinkage: Shrinkage) -> CoefficientFit:
        """The refinement on the first `count` blocks."""
        moments, bases = self.moments, self._pooled[1]
        if count == 0 or not len(moments.layout):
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

    @cached_property
    def moments(self) -> Moments:
        """What the refinement works on."""
        return self._pooled[0]

    def gather(self, values: Array) -> Array:
        """Every rank's values (m, columns) for its blocks among `moments`, laid out as those are."""
        moments, bases = self._pooled
        if bases:
            layout = self._rows.problem.blocks.layout
            layout = layout.take(layout.find(moments.layout.ids))
            parts = zip(layout.ids.tolist(), np.split(values, layout.starts[1:-1], axis=1), strict=True)
            values = np.hstack([part @ bases[block] if block in bases else part for block, part in parts])
        gathered = np.empty((moments.layout.n_columns, len(values)))
        gathered[moments.layout.columns(np.argsort(moments.layout.ids))] = self._rows.problem.comm.concatenate(values.T)
        return gathered.T

    @property
    def _alone(self) -> bool:
        return self._rows.problem.comm.size == 1 and self._rows.segments is None

    @cached_property
    def _pooled(self) -> tuple[Moments, dict[int, Array]]:
        """The screened blocks' moments in order of discovery. Blocks found after the columns outnumber the rows twice
        over cannot be told from noise, and are left out to bound the memory."""
        n = float((self._rows.segments or Communicator()).sum(self._rows.problem.n))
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


def _narrow(blocks: Blocks, problem: Problem) -> tuple[Blocks, dict[int, Array]]:
    """Replace each block that is wider than tall by its principal components, of which there are fewer than n.

    No estimate changes, and no Gram matrix is larger than (n, n) a block.
    """
    layout, n = blocks.layout, blocks.n
    widest = max(n, problem.n)
    if not (layout.widths > widest).any():
        return blocks, {}
    panels, bases = [], {}
    for place, block in enumerate(layout.ids.tolist()):
        values = blocks.read(slice(0, n), layout.span(place))
        if values.shape[1] > widest:
            mean, centred = centre(values, None, problem.weights)
            _, lengths, directions = np.linalg.svd(centred, full_matrices=False)
            bases[block] = directions[lengths**2 > NULL_EIGENVALUE * lengths[0] ** 2].T
            values = (centred / problem.roots[:, np.newaxis]) @ bases[block] + mean @ bases[block]
        panels.append(values)
    return Blocks(panels, Layout([panel.shape[1] for panel in panels], layout.ids), n), bases
