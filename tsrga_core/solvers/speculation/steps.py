"""Runs of greedy steps on a working set of likely winners, each kept as far as the screen can vouch for it."""

import numpy as np

from tsrga_core.data.blocks import Index
from tsrga_core.data.inputs import Problem
from tsrga_core.parallel.communicator import Array
from tsrga_core.products.rows import RowProducts, copy_allowance
from tsrga_core.solvers.greedy import Dictionary, Greedy, Step, final_weights
from tsrga_core.solvers.speculation.screen import Screen
from tsrga_core.solvers.stopping import StageOne, Stopping

_MAX_RUN = 256
# A run's directions, n numbers each, are kept until it has been checked.
_RUN_CELLS = 1 << 24


def working_size(problem: Problem) -> int:
    """How many of its leading blocks a rank starts with."""
    return int(np.clip(256 * problem.n_blocks // problem.n_columns, 6, 96))


class Speculation:
    """Stage one for a centred Y (n, d), starting with `size` blocks a rank. `run` is collective."""

    def __init__(self, problem: Problem, Y: Array, stopping: Stopping, size: int) -> None:
        self._problem, self._Y, self._stopping = problem, Y, stopping
        self._total = float(np.vdot(Y, Y))
        self._radius = stopping.radius_for(self._total)
        self._size = size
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
