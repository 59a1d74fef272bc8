"""Stage one: the greedy loop on all blocks, each scaled to unit norm, stopped just in time.

It stops at the first step that lowers the loss by no more than the share `threshold`. On large data the steps are
taken speculatively, among a small working set of likely winners, and a whole run of them is then checked against all
other blocks in one pass (`screen`). The run is rolled back to the first step that another block might have won, so
the path is that of the plain algorithm.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from tsrga_core.data.blocks import TILE_CELLS, Index
from tsrga_core.data.inputs import Problem
from tsrga_core.parallel.communicator import Array, Communicator
from tsrga_core.products.interface import Products
from tsrga_core.products.rows import RowProducts, centre, copy_allowance
from tsrga_core.solvers.greedy import Dictionary, Greedy, Step, final_weights
from tsrga_core.solvers.speculation.screen import Screen

StopReason = Literal["threshold", "max_steps", "exact_fit", "converged"]

# The default radius, in units of |Y|: so large that it never binds.
_RADIUS = 1e6
# The screen bounds the effect of shrinking G instead of tracking it, which needs a radius of at least this many |Y|.
_SCREENED_RADIUS = 1e4
# The loss is tracked by differences, which leave no digits below this share of |Y|^2.
_EXACT = 1e-12
# Data of fewer cells stays in cache, where a pass a step costs less than speculating. Under MPI a step that is rolled
# back has been sent in vain, so each rank must hold more.
_SCREENED_CELLS = 2 * TILE_CELLS
_MAX_RUN = 256
# A run's directions, n numbers each, are kept until it has been checked.
_RUN_CELLS = 1 << 24


@dataclass(frozen=True)
class Stopping:
    """When stage one ends: `threshold` None is no just-in-time stop. `radius` None is one that never binds."""

    threshold: float | None
    max_steps: int
    radius: float | None

    def radius_for(self, total: float) -> float:
        return _RADIUS * total**0.5 if self.radius is None else self.radius

    def reason(self, steps: list[Step], total: float) -> StopReason | None:
        """Why the path ends after these steps, or None if it goes on; `total` is |Y|^2."""
        loss, before = (steps[-back].loss if len(steps) >= back else total for back in (1, 2))
        if loss <= _EXACT * total:
            return "exact_fit"
        if steps and self.threshold is not None and loss >= (1 - self.threshold) * before:
            return "threshold"
        return "max_steps" if len(steps) >= self.max_steps else None


@dataclass(frozen=True)
class StageOne:
    """The steps taken, |Y|^2, the radius used and why the path ended."""

    steps: list[Step]
    total: float
    radius: float
    reason: StopReason

    @property
    def blocks(self) -> list[int]:
        """The blocks picked, in the order of their first steps."""
        return list(dict.fromkeys(step.block for step in self.steps))

    def cut(self, threshold: float) -> "StageOne":
        """What a threshold at least as high as this path's would have given: the steps do not depend on it."""
        losses = np.array([self.total, *(step.loss for step in self.steps)])
        stops = np.flatnonzero(losses[1:] >= (1 - threshold) * losses[:-1])
        if stops.size == 0 or (stops[0] == len(self.steps) - 1 and self.reason == "exact_fit"):
            return self
        return StageOne(self.steps[: stops[0] + 1], self.total, self.radius, "threshold")


def stage_one_on_products(products: Products, stopping: Stopping) -> StageOne:
    """Stage one with every block's score kept exact at every step. Collective."""
    radius = stopping.radius_for(products.total)
    greedy = Greedy(products, Dictionary.unit_norm(products), radius)
    steps: list[Step] = []
    while not (reason := stopping.reason(steps, products.total)) and (step := greedy.step()):
        steps.append(step)
    return StageOne(steps, products.total, radius, reason or "converged")


def stage_one_on_rows(problem: Problem, stopping: Stopping) -> StageOne:
    """Stage one from the rows, speculating where that pays. Collective."""
    blocks, comm = problem.blocks, problem.comm
    _, Y = centre(problem.Y, Communicator())
    total = float(np.vdot(Y, Y))
    radius = stopping.radius_for(total)
    large = blocks.n * problem.n_columns > _SCREENED_CELLS * (1 if comm.size == 1 else 16 * comm.size)
    if not large or radius < _SCREENED_RADIUS * total**0.5 or problem.n_blocks <= 2 * _working_size(problem):
        return stage_one_on_products(RowProducts(blocks, problem.Y, comm, copy_allowance(blocks)), stopping)
    return _Speculation(problem, Y, stopping).run()


def _working_size(problem: Problem) -> int:
    """How many of its leading blocks a rank starts with."""
    return int(np.clip(256 * problem.n_blocks // problem.n_columns, 6, 96))


class _Speculation:
    def __init__(self, problem: Problem, Y: Array, stopping: Stopping) -> None:
        self._problem, self._Y, self._stopping = problem, Y, stopping
        self._total = float(np.vdot(Y, Y))
        self._radius = stopping.radius_for(self._total)
        self._size = _working_size(problem)
        self._screen = Screen(problem.blocks, Y) if len(problem.blocks.layout) > 2 * self._size else None
        self._steps: list[Step] = []
        self._fit = np.zeros_like(Y)
        self._working: Index = np.empty(0, dtype=np.intp)

    def run(self) -> StageOne:
        comm, steps, stumbles = self._problem.comm, self._steps, 0
        greedy, length = self._choose(self._working), max(32, 2 * self._Y.shape[1])
        while not (reason := self._stopping.reason(steps, self._total)):
            run, directions = self._speculate(greedy, length)
            if not run:
                # The working set has nothing left to give; only the exact scores of all blocks can tell if others do.
                if not comm.allgather(self._screen is not None).any():
                    return StageOne(steps, self._total, self._radius, "converged")
                self._screen = None
                greedy = self._choose(self._working)
                continue
            verdict = self._screen.judge(run, directions, self._working) if self._screen else None
            accepted = int(comm.allgather(verdict.accepted if verdict else len(run)).min())
            steps += run[:accepted]
            if reason := self._stopping.reason(steps, self._total):
                break
            self._advance(run[:accepted], directions[:accepted])
            if accepted == len(run):
                length, stumbles = 2 * len(run), 0
                continue
            length = max(8, 2 * accepted)
            rivals = verdict.rivals if verdict else self._working[:0]
            # Deep in the noise the winners cannot be guessed, and the working set soon grows to hold every block.
            stumbles = stumbles + 1 if accepted < 4 else 0
            if stumbles > 1:
                self._size *= 4
            # Dropping blocks after a run that made no progress could go round in circles.
            greedy = self._choose(rivals if accepted else np.union1d(rivals, self._working))
        return StageOne(steps, self._total, self._radius, reason)

    def _speculate(self, greedy: Greedy, length: int) -> tuple[list[Step], Array]:
        """Up to `length` further steps within the working set, and their directions (steps, n)."""
        length = min(length, _MAX_RUN, max(4, _RUN_CELLS // len(self._Y)))
        path, directions = list(self._steps), np.empty((length, len(self._Y)))
        for direction in directions:
            if self._stopping.reason(path, self._total) or not (step := greedy.step()):
                break
            path.append(step)
            direction[:] = greedy.direction
        run = path[len(self._steps) :]
        return run, directions[: len(run)]

    def _advance(self, run: list[Step], directions: Array) -> None:
        if run:
            self._fit *= np.prod([1 - step.shrink for step in run])
            self._fit += directions.T @ (final_weights(run)[:, np.newaxis] * [step.right for step in run])
        if self._screen:
            self._screen.advance(len(run))
            if run and self._screen.is_blurred(run[-1]):
                self._screen.refresh(self._Y - self._fit)

    def _choose(self, rivals: Index) -> Greedy:
        """Start the loop on a new working set: the rivals, recent winners and the blocks that look best now."""
        blocks = self._problem.blocks
        if self._screen:
            recent = blocks.layout.find([step.block for step in self._steps[-max(self._size, 16) :]])
            parts = [rivals, recent, self._screen.leaders(self._size), self._screen.unscreened]
            self._working = np.unique(np.concatenate(parts))
        if not self._screen or 2 * len(self._working) > len(blocks.layout):
            self._screen, self._working = None, np.arange(len(blocks.layout))
        products = RowProducts(
            blocks.take_blocks(self._working), self._problem.Y, self._problem.comm, copy_allowance(blocks)
        )
        if not self._steps:
            return Greedy(products, Dictionary.unit_norm(products), self._radius)
        residual_cross = products.cross_with(self._Y - self._fit)
        return Greedy(products, Dictionary.unit_norm(products), self._radius, self._steps[-1], residual_cross)
