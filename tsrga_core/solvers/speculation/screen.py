"""Proof, in single precision, that no block outside the working set would have won any of a run of steps.

The screen holds S_j = X_j'(Y - G) for all of this rank's blocks. One pass computes X'a for all the run's directions at
once, which gives S_j at every step of the run. Its numbers serve only as bounds, widened by a margin for rounding: a
block that cannot be ruled out joins the working set, where everything is in double precision.

A block's score is its largest singular value over its operator norm. Norms start as cheap lower bounds and are
computed exactly only for blocks that those fail to rule out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsrga_core.data.blocks import TILE_CELLS, Blocks, Index
from tsrga_core.parallel.communicator import Array, Communicator
from tsrga_core.parallel.threads import spread, worker_count
from tsrga_core.products.rows import RowProducts
from tsrga_core.solvers.greedy import Step
from tsrga_core.solvers.speculation.bounds import SpeculativeRun, first_doubt
from tsrga_core.solvers.speculation.single_pass import Single, add_stretches, column_squares, single_precision_pass

# The margin for rounding, as a share of |X_j| |a|: some thirty times the error of a single-precision product.
_ROUNDING = 4e-6
# The margin, as a share of a score or a norm, for rounding in the bounds themselves.
_SLACK = 1e-4
# Sums of squares outside this range could overflow or underflow somewhere in the single-precision bounds.
_SAFE_SQUARES = (1e-16, 1e24)
# Blocks of these widths get a step of the power method to raise the bound on their norm.
_PROBED_WIDTHS = (8, 1024)
_BATCH_CELLS = 1 << 21


@dataclass(frozen=True)
class Verdict:
    """How many steps of a run stand, and the positions of the blocks that may beat the next one."""

    accepted: int
    rivals: Index


class Screen:
    """Bounds on the scores of this rank's blocks, starting from G = 0 for a centred Y (n, d). Never communicates."""

    _mass: float
    _drift: float

    def __init__(self, blocks: Blocks, Y: Array) -> None:
        self._blocks, self._layout = blocks, blocks.layout
        layout, d = self._layout, Y.shape[1]
        with np.errstate(all="ignore"):
            top = np.ascontiguousarray(blocks.read(slice(0, min(8, blocks.n)), slice(0, layout.n_columns)))
            # A column far from zero would lose its digits in single precision, so it is measured from its first value.
            self._origin = np.where(np.abs(top[0]) > 16 * np.ptp(top, axis=0), top[0], 0)
            self._probed = (layout.widths >= _PROBED_WIDTHS[0]) & (layout.widths <= _PROBED_WIDTHS[1])
            self._probes: Single | None = None
            self._restart(Y)
            squares = np.zeros(layout.n_columns)
            products = self._pass([*(Y.T / self._unit), np.ones(blocks.n), self._probe_direction()], squares)
            self._scores, self._sums = np.ascontiguousarray(products[:, :d]), products[:, d].astype(np.float64)
            lengths = np.repeat(self._block_norms(products[:, d + 1 :]), layout.widths)
            self._probes = (products[:, d + 1] / lengths).astype(np.float32)

            self._sizes = np.sqrt(layout.sum(squares))
            centred = (1 - _SLACK) * squares - self._sums**2 / blocks.n
            self._norms = np.sqrt(np.maximum.reduceat(centred, layout.starts[:-1]))
        self._exact = np.zeros(len(layout), dtype=bool)
        unsafe = ~((self._sizes**2 > _SAFE_SQUARES[0]) & (self._sizes**2 < _SAFE_SQUARES[1]))
        if not np.isfinite(squares).all():
            blocks.take_blocks(np.flatnonzero(unsafe)).require_finite()
        self._measure(np.flatnonzero(unsafe | ~(self._norms > 0)))
        self._screened = ~unsafe & (self._norms > 0)
        self.unscreened: Index = np.flatnonzero(unsafe & (self._norms > 0))

    def leaders(self, count: int) -> Index:
        """The blocks that look most likely to win soon."""
        with np.errstate(all="ignore"):
            promise = np.where(self._screened & (self._norms > 0), self._block_norms(self._scores) / self._norms, 0)
        return np.argsort(-promise, kind="stable")[:count]

    def judge(self, steps: Sequence[Step], directions: Array, working: Index) -> Verdict:
        """Check steps taken among the blocks in `working`; `directions` is (steps, n). Follow with `advance`."""
        lengths = np.sqrt(np.vecdot(directions, directions))
        moves = lengths * [step.weight for step in steps] / self._unit
        drifts = np.array([step.shrink * abs(step.fit_square) ** 0.5 for step in steps]) / self._unit
        self._masses = self._mass + np.cumsum([0, *moves])
        self._drifts = self._drift + np.cumsum([0, *(2 * drifts)])
        self._correlations = self._pass(directions / lengths[:, np.newaxis])
        rights = np.array([step.right for step in steps])
        limits = (1 - _SLACK) * np.array([step.score for step in steps]) / self._unit - self._drifts[:-1]
        self._run = SpeculativeRun(
            rights.astype(np.float32), moves.astype(np.float32), limits, _ROUNDING * self._masses[:-1]
        )

        outside = self._screened & (self._norms > 0)
        outside[working] = False
        batches = []
        for blocks, columns in self._layout.by_width():
            kept = np.flatnonzero(outside[blocks])
            cells = kept.size * columns.shape[1] * (len(steps) + rights.shape[1])
            count = -(-cells // (_BATCH_CELLS * worker_count())) * worker_count() if 4 * cells > _BATCH_CELLS else 1
            batches += [(blocks[part], columns[part]) for part in np.array_split(kept, count) if part.size]
        verdicts = spread(self._judge_batch, batches)
        accepted = min((verdict.accepted for verdict in verdicts), default=len(steps))
        rivals = [verdict.rivals for verdict in verdicts if verdict.accepted == accepted]
        return Verdict(accepted, np.concatenate([np.empty(0, np.intp), *rivals]))

    def advance(self, count: int) -> None:
        """Move past the first `count` of the steps last judged."""
        with np.errstate(all="ignore"):
            self._scores -= self._correlations[:, :count] @ self._run.updates[:count]
        self._mass, self._drift = self._masses[count], self._drifts[count]
        del self._correlations

    def is_blurred(self, step: Step) -> bool:
        """Whether the margin for rounding has grown large beside the scores, and `refresh` would shrink it."""
        margin = _ROUNDING * self._mass * self._layout.widths.mean() ** 0.5 + self._drift
        return bool(margin > 0.05 * step.score / self._unit and self._mass > 20 * step.loss**0.5 / self._unit)

    def refresh(self, residual: Array) -> None:
        """Compute the scores afresh from the residual Y - G."""
        self._restart(residual)
        self._scores = self._pass(residual.T / self._unit)

    def _restart(self, residual: Array) -> None:
        self._unit = float(np.linalg.norm(residual)) or 1.0
        self._mass, self._drift = 1.0, 0.0

    def _judge_batch(self, batch: tuple[Index, Index]) -> Verdict:
        blocks, columns = batch

        def sharpen(places: Index) -> Array:
            self._measure(blocks[places])
            return self._norms[blocks[places]]

        scores, correlations = self._scores[columns], self._correlations[columns]
        accepted, rivals = first_doubt(
            self._run, scores, correlations, self._norms[blocks], self._sizes[blocks], sharpen
        )
        return Verdict(accepted, blocks[rivals])

    def _measure(self, blocks: Index) -> None:
        """Replace the bounds on these blocks' norms by exact values."""
        blocks = np.sort(blocks[~self._exact[blocks]])
        if blocks.size:
            self._norms[blocks] = self._exact_products(blocks).norms()
            self._exact[blocks] = True

    def _exact_products(self, blocks: Index) -> RowProducts:
        return RowProducts(
            self._blocks.take_blocks(blocks), np.zeros((self._blocks.n, 1)), Communicator(), 8 * TILE_CELLS
        )

    def _block_norms(self, by_column: NDArray[Any]) -> Array:
        return np.sqrt(self._layout.sum(np.vecdot(by_column, by_column)))

    def _probe_direction(self) -> Array:
        """One block's first principal component.

        Scores are close, and norms must be bounded tightly, when the blocks share factors. Then this component is a
        good start for the power method on every other block too.
        """
        if not self._probed.any():
            return np.zeros(self._blocks.n)
        first = np.flatnonzero(self._probed)[:1]
        products = self._exact_products(first)
        vector = np.linalg.eigh(products.grams()[0]).eigenvectors[:, -1:]
        component = (self._blocks.take_blocks(first).dot(vector) - products.x_mean @ vector)[:, 0]
        return component / (np.linalg.norm(component) or 1.0)

    def _pass(self, directions: Any, squares: Array | None = None) -> Single:
        """X'A, (columns, k), for A' (k, n). The first pass after the probes were found also raises the norms."""
        probes, self._probes = self._probes, None
        stretches = np.zeros(len(self._layout))

        def while_in_cache(tile: Single, columns: slice) -> None:
            if squares is not None:
                squares[columns] += column_squares(tile)
            if probes is not None:
                add_stretches(stretches, tile, columns, self._layout, probes, self._probed)

        products = single_precision_pass(self._blocks, self._origin, directions, while_in_cache)
        if probes is not None:
            with np.errstate(all="ignore"):
                centred = (1 - _SLACK) * stretches - self._layout.sum(self._sums * probes) ** 2 / self._blocks.n
                raised = np.fmax(self._norms, np.sqrt(centred) - _ROUNDING * self._sizes)
            self._norms = np.where(self._screened & self._probed & ~self._exact, raised, self._norms)
        return products
