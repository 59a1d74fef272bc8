"""Proof, in single precision, that no block outside the working set would have won any of a run of steps.

The screen holds S_j = X_j'(Y - G) for all of this rank's blocks. One pass computes X'a for all the run's directions at
once, which gives S_j at every step of the run. Its numbers serve only as bounds, widened by a margin for rounding: a
block that cannot be ruled out joins the working set, where everything is in double precision.

A block's score is its largest singular value over its operator norm. Norms start as cheap lower bounds and are
computed exactly only for blocks that those fail to rule out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tsrga_core.data.blocks import Index
from tsrga_core.data.mapped import MappedBlocks
from tsrga_core.data.problem import Problem
from tsrga_core.parallel.communicator import Array
from tsrga_core.parallel.threads import spread, worker_count
from tsrga_core.solvers.greedy import Step
from tsrga_core.solvers.speculation.bounds import SpeculativeRun, first_doubt
from tsrga_core.solvers.speculation.passes import Opening, SharedPasses, exact_products
from tsrga_core.solvers.speculation.single_pass import Single

# The margin for rounding, as a share of |X_j| |a|: some thirty times the error of a single-precision product.
_ROUNDING = 4e-6
# The margin, as a share of a score or a norm, for rounding in the bounds themselves.
_SLACK = 1e-4
# Sums of squares outside this range could overflow or underflow somewhere in the single-precision bounds.
_SAFE_SQUARES = (1e-16, 1e24)
_BATCH_CELLS = 1 << 21
# So many median deviations above the median are beyond chance: for single columns, four standard deviations.
_EVIDENT = 8


@dataclass(frozen=True)
class Verdict:
    """How many steps of a run stand, and the positions of the blocks that may beat the next one."""

    accepted: int
    rivals: Index


class Screen:
    """Bounds on the scores of this rank's blocks on one set of rows, starting from G = 0. Never communicates.

    `member` is the set's number in `passes`, and `length` is |Y|.
    """

    _mass: float
    _drift: float

    def __init__(self, problem: Problem, passes: SharedPasses, member: int, opening: Opening, length: float) -> None:
        self._problem, self._passes, self._member = problem, passes, member
        blocks = problem.blocks
        layout = self._layout = blocks.layout
        self._restart(length)
        self._scores, self._sums, squares = opening.scores, opening.sums, opening.squares
        self._raised = False
        with np.errstate(all="ignore"):
            self._sizes = np.sqrt(layout.sum(squares))
            centred = (1 - _SLACK) * squares - self._sums**2 / problem.n
            self._norms = np.sqrt(np.maximum.reduceat(centred, layout.starts[:-1]))
        self._exact = np.zeros(len(layout), dtype=bool)
        unsafe = ~((self._sizes**2 > _SAFE_SQUARES[0]) & (self._sizes**2 < _SAFE_SQUARES[1]))
        if not np.isfinite(squares).all():
            blocks.take_blocks(np.flatnonzero(unsafe)).require_finite()
        self._measure(np.flatnonzero(unsafe | ~(self._norms > 0)))
        # The bound on a single column's norm is all but exact, unless centring took most of its digits.
        self._exact |= (layout.widths == 1) & (self._norms > self._sizes / 2)
        self._screened = ~unsafe & (self._norms > 0)
        self.unscreened: Index = np.flatnonzero(unsafe & (self._norms > 0))
        self._later = self._promise(opening.beside_factor)

    def leaders(self, count: int) -> Index:
        """The blocks that look most likely to win, best first: now, or once the strongest effects are fitted."""
        orders = [self._promise(self._scores), self._later]
        best = np.column_stack([_highest(promise, count) for promise in orders]).ravel()
        return best[np.sort(np.unique(best, return_index=True)[1])][:count]

    def evident(self) -> Index:
        """The blocks that stand out from the rest, in either of the orders of `leaders`."""
        promises = np.array([self._promise(self._scores), self._later])
        excess = promises - np.median(promises, axis=1, keepdims=True)
        return np.flatnonzero((excess > _EVIDENT * np.median(np.abs(excess), axis=1, keepdims=True)).any(axis=0))

    def judge(self, steps: Sequence[Step], lengths: Array, correlations: Single, working: Index) -> Verdict:
        """Check steps taken among the blocks in `working`. Follow with `advance`.

        `lengths` are those of the steps' directions a, and `correlations` (columns, steps) holds X'a / |a|.
        """
        self._raise_norms()
        moves = lengths * [step.weight for step in steps] / self._unit
        drifts = np.array([step.shrink * abs(step.fit_square) ** 0.5 for step in steps]) / self._unit
        self._masses = self._mass + np.cumsum([0, *moves])
        self._drifts = self._drift + np.cumsum([0, *(2 * drifts)])
        self._correlations = correlations
        rights = np.array([step.right for step in steps])
        limits = (1 - _SLACK) * np.array([step.score for step in steps]) / self._unit - self._drifts[:-1]
        self._run = SpeculativeRun(
            rights.astype(np.float32), moves.astype(np.float32), limits, _ROUNDING * self._masses[:-1]
        )

        outside = self._screened & (self._norms > 0)
        outside[working] = False
        batches, most = [], _BATCH_CELLS
        if isinstance(mapped := self._problem.blocks, MappedBlocks):  # where memory is dearer than time
            most = int(np.clip(mapped.nbytes // 1024 // worker_count(), most // 16, most))
        for blocks, columns in self._layout.by_width():
            kept = np.flatnonzero(outside[blocks])
            cells = kept.size * columns.shape[1] * (len(steps) + rights.shape[1])
            count = -(-cells // (most * worker_count())) * worker_count() if 4 * cells > most else 1
            batches += [(blocks[part], columns[part]) for part in np.array_split(kept, count) if part.size]
        verdicts = spread(self._judge_batch, batches)
        accepted = min((verdict.accepted for verdict in verdicts), default=len(steps))
        rivals = [verdict.rivals for verdict in verdicts if verdict.accepted == accepted]
        return Verdict(accepted, np.concatenate([np.empty(0, np.intp), *rivals]))

    def advance(self, count: int) -> None:
        """Move past the first `count` of the steps last judged."""
        with np.errstate(all="ignore"):
            self._later = self._promise(self._scores - self._correlations @ self._run.updates)
            self._scores -= self._correlations[:, :count] @ self._run.updates[:count]
        self._mass, self._drift = self._masses[count], self._drifts[count]
        del self._correlations

    def is_blurred(self, step: Step) -> bool:
        """Whether the margin for rounding has grown large beside the scores, and `refresh` would shrink it."""
        margin = _ROUNDING * self._mass * self._layout.widths.mean() ** 0.5 + self._drift
        return bool(margin > 0.05 * step.score / self._unit and self._mass > 20 * step.loss**0.5 / self._unit)

    def refresh(self, residual: Array, scores: Single | None = None) -> None:
        """Start afresh from the residual Y - G. That takes a pass, unless its `scores` X'R / |R| are given."""
        self._restart(float(np.linalg.norm(residual)))
        if scores is None:
            scores = self._passes.correlate({self._member: list(residual.T / self._unit)})[self._member]
        self._scores = scores

    def _restart(self, length: float) -> None:
        self._unit = length or 1.0
        self._mass, self._drift = 1.0, 0.0

    def _promise(self, scores: Single) -> Array:
        with np.errstate(all="ignore"):
            lengths = np.sqrt(self._layout.sum(np.vecdot(scores, scores)))
            return np.where(self._screened & (self._norms > 0), lengths / self._norms, 0)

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
            self._norms[blocks] = exact_products(self._problem.blocks, blocks, self._problem.weights).norms()
            self._exact[blocks] = True

    def _raise_norms(self) -> None:
        passes = self._passes
        if self._raised or passes.stretches is None:
            return
        self._raised = True
        with np.errstate(all="ignore"):
            offsets = self._layout.sum(self._sums * passes.probes) ** 2 / self._problem.n
            centred = (1 - _SLACK) * passes.stretches[:, self._member] - offsets
            raised = np.fmax(self._norms, np.sqrt(centred) - _ROUNDING * self._sizes)
        self._norms = np.where(self._screened & passes.probed & ~self._exact, raised, self._norms)


def _highest(values: Array, count: int) -> Index:
    some = np.argpartition(-values, count)[:count] if count < len(values) else np.arange(len(values))
    return some[np.argsort(-values[some], kind="stable")]
