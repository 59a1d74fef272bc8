"""Runs of greedy steps on a working set of likely winners, each kept as far as the screen can vouch for it."""

import numpy as np

from tsrga_core.data.blocks import Index
from tsrga_core.data.mapped import MappedBlocks
from tsrga_core.data.problem import Problem, centre
from tsrga_core.parallel.communicator import Array
from tsrga_core.products.sparse import products_of
from tsrga_core.solvers.greedy import Dictionary, Greedy, Step, coefficients, final_weights
from tsrga_core.solvers.speculation.passes import Opening, SharedPasses
from tsrga_core.solvers.speculation.rations import first_blocks, later_blocks
from tsrga_core.solvers.speculation.screen import Screen
from tsrga_core.solvers.speculation.single_pass import Single
from tsrga_core.solvers.stopping import StageOne, Stopping

_MAX_RUN = 256
_MOST_KNOWN = 64
# A run's directions, n numbers each, are kept until it has been checked.
_RUN_CELLS = 1 << 24
_MOST_CACHED_BLOCKS = 1024


class Speculation:
    """Stage one on one set of rows: `propose` and `settle`, both collective, in turns until there is a `result`."""

    def __init__(self, problem: Problem, stopping: Stopping, size: int, *, alone: bool) -> None:
        self._problem, self._stopping, self._size, self._alone = problem, stopping, size, alone
        self._total = float(np.square(centre(problem.Y, None, problem.weights)[1]).sum())
        self._radius = stopping.radius_for(self._total)
        self._cache = problem.blocks.cache if isinstance(problem.blocks, MappedBlocks) else None
        # Long runs save passes, but waste steps when they are rolled back, and under MPI those have been sent.
        patient = self._cache or problem.n_blocks == problem.n_columns
        self._length = _MAX_RUN if patient and problem.comm.size == 1 else max(32, 2 * problem.Y.shape[1])
        # With all the blocks at hand G can be had from the steps, and then only the screen needs their directions.
        self._lean = bool(self._cache) and problem.comm.size == 1
        self._screen: Screen | None = None
        self._greedy: Greedy | None = None
        self._steps: list[Step] = []
        self._fit: Array | float = 0.0
        # The run's distinct unit directions, and for each step its direction's place there and its signed length.
        self._units: list[Array] = []
        self._moves: list[tuple[int, float]] = []
        # For single columns that were picked, by block number: a unit direction, and X' times it.
        self._known: dict[int, tuple[Single, Single]] = {}
        self._stumbles = 0
        self._lead: Speculation | None = None
        # On a memory map a blurred screen waits for the next pass, which then takes this residual along.
        self._residual: Array | None = None
        self._rivals: Index = np.empty(0, dtype=np.intp)
        self.working: Index = np.arange(len(problem.blocks.layout))
        self.result: StageOne | None = None

    def open(self, passes: SharedPasses, member: int, opening: Opening, first: "Speculation") -> None:
        """Start the screen. On a memory map all sets begin with the `first` one's blocks, which are read once."""
        self._screen = Screen(self._problem, passes, member, opening, self._total**0.5)
        likely = self._screen.leaders(_MOST_CACHED_BLOCKS if self._cache else self._size)
        if self._cache and first is not self and first._screen:
            likely, self._lead = first.working, first
        elif self._cache:
            likely = first_blocks(self._cache, likely, self._screen.evident(), alone=self._alone)
        self._choose(likely)

    def propose(self) -> list[Array]:
        """Take a run of steps within the working set; gives the unit directions whose products the screen needs."""
        greedy = self._greedy or self._start()
        path, self._units, self._moves = list(self._steps), [], []
        columns: dict[int, int] = {}
        for _ in range(min(self._length, _MAX_RUN, max(4, _RUN_CELLS // len(self._problem.Y)))):
            if self._stopping.reason(path, self._total) or not (step := greedy.step()):
                break
            path.append(step)
            a = np.asarray(greedy.direction)
            # Steps on one column have one direction but for its sign.
            place = columns.setdefault(step.block, len(self._units)) if step.width == 1 else len(self._units)
            if place == len(self._units):
                self._units.append((a / (a @ a) ** 0.5).astype(np.float32 if self._lean else np.float64, copy=False))
            self._moves.append((place, float(a @ self._units[place])))
        self._run = path[len(self._steps) :]
        # The loop holds a copy of the working set, and only one set of rows at a time can afford that.
        self._greedy = greedy if self._alone or not self._screen else None

        # Nothing follows a path's last step, and a column's products may be known from a run that was rolled back.
        needed = len(self._run) - bool(self._stopping.reason(path, self._total)) if self._screen else 0
        self._asked = {
            place: step.block if step.width == 1 else None
            for (place, _), step in zip(self._moves[: max(needed, 0)], self._run, strict=False)
            if step.block not in self._known
        }
        directions = [self._units[place] for place in self._asked]
        if directions and self._residual is not None:
            directions += list(self._residual.T / (np.linalg.norm(self._residual) or 1.0))
        return directions

    def settle(self, correlations: Single | None) -> None:
        """Keep the steps that stand, given X' times the directions proposed, and prepare the next run."""
        comm, run, screen = self._problem.comm, self._run, self._screen
        if not run:
            # The working set has nothing left to give; only the exact scores of all blocks can tell if others do.
            if self._stopping.reason(self._steps, self._total) or not comm.allgather(screen is not None).any():
                return self._finish()
            self._screen = None
            return self._choose(self.working)
        verdict = None
        if screen and correlations is not None:
            if self._asked and self._residual is not None:
                correlations, scores = np.hsplit(correlations, [len(self._asked)])
                screen.refresh(self._residual, scores.copy())
                self._residual = None
            lengths = np.abs([length for _, length in self._moves])
            verdict = screen.judge(run, lengths, self._by_step(correlations), self.working)
        accepted = int(comm.allgather(verdict.accepted if verdict else len(run)).min())
        self._steps += run[:accepted]
        if self._stopping.reason(self._steps, self._total):
            return self._finish()
        self._advance(run[:accepted])
        if accepted == len(run):
            self._length, self._stumbles = 2 * len(run), 0
            return None
        # Deep in the noise the winners cannot be guessed, and the working set soon grows to hold every block.
        self._stumbles = self._stumbles + 1 if accepted < 4 else 0
        self._size *= 4 if self._stumbles > 1 else 1
        self._length = max(8, 2 * accepted, len(run) if comm.size == 1 else 0)
        rivals = verdict.rivals if verdict else self._rivals[:0]
        # Forgetting the rivals after a run that made no progress could go round in circles.
        self._rivals = rivals if accepted else np.union1d(rivals, self._rivals)
        # Near the end of a path few blocks are still to be found.
        late = 2 * accepted > len(run) and self._size > 32
        likely = screen.leaders(self._size // 3 if late else self._size) if screen else self.working
        if self._cache and screen:
            lead = self._lead.working if self._lead and self._lead._screen else None
            likely = np.append(later_blocks(self._cache, likely, screen.evident(), self._rivals, lead), self.working)
        return self._choose(likely)

    def _by_step(self, correlations: Single) -> Single:
        """X'a / |a|, (columns, steps), for each of the run's directions a; zero where it is not needed."""
        if all(step.width > 1 for step in self._run):
            return np.pad(correlations, [(0, 0), (0, len(self._run) - len(self._asked))])
        fresh = dict(zip(self._asked, correlations.T, strict=True))
        for place, block in self._asked.items():
            if block is not None:
                self._known[block] = (self._units[place].astype(np.float32), fresh[place].copy())
        by_step = np.zeros((len(self._run), len(correlations)), dtype=np.float32)
        for row, step, (place, length) in zip(by_step, self._run, self._moves, strict=True):
            if step.block in self._known:
                unit, products = self._known[step.block]
                np.multiply(products, np.sign(length * (unit @ self._units[place])), out=row, casting="same_kind")
            elif place in fresh:
                row[:] = fresh[place]
        self._known = dict(list(self._known.items())[-_MOST_KNOWN:])
        return by_step.T if self._problem.n_blocks == self._problem.n_columns else np.ascontiguousarray(by_step.T)

    def _finish(self) -> None:
        reason = self._stopping.reason(self._steps, self._total) or "converged"
        self.result = StageOne(self._steps, self._total, self._radius, reason)
        self._screen, self._greedy, self._units, self._known = None, None, [], {}

    def _advance(self, run: list[Step]) -> None:
        if run and self._lean:
            coef, blocks = coefficients(self._steps), self._problem.blocks
            picked = blocks.take_blocks(blocks.layout.find(list(coef)))
            self._fit = products_of(self._problem, picked).dot(np.vstack([coef[block] for block in sorted(coef)]))
        elif run:
            moves = np.zeros((len(self._units), len(run[0].right)))
            for step, weight, (place, length) in zip(run, final_weights(run), self._moves, strict=False):
                moves[place] += weight * length * step.right
            kept = np.prod([1 - step.shrink for step in run])
            self._fit = kept * self._fit + np.array(self._units).T @ moves
        self._units = []
        if self._screen:
            self._screen.advance(len(run))
            overdue = self._residual is not None
            if overdue or (run and self._screen.is_blurred(run[-1])):
                self._residual = centre(self._problem.Y, None, self._problem.weights)[1] - self._fit
                if overdue or not self._cache:
                    self._screen.refresh(self._residual)
                    self._residual = None

    def _choose(self, likely: Index) -> None:
        """A new working set: the rivals, recent winners, and as many likely blocks as a memory map's cache holds."""
        layout, self._greedy = self._problem.blocks.layout, None
        if self._screen:
            recent = layout.find([step.block for step in self._steps[-max(self._size, 16) :]])
            needed = np.unique(np.concatenate([self._rivals, recent, self._screen.unscreened]))
            likely = likely[np.sort(np.unique(likely, return_index=True)[1])]
            likely = likely[~np.isin(likely, needed)]
            if self._cache:
                room = self._cache.room - layout.widths[needed].sum()
                likely = likely[: max(layout.widths[likely].cumsum().searchsorted(room, "right"), not needed.size)]
            self.working = np.union1d(needed, likely)
        if not self._screen or 2 * len(self.working) > len(layout):
            self._screen, self.working = None, np.arange(len(layout))

    def _start(self) -> Greedy:
        if self._cache:
            self._cache.hold(self.working)
        products = products_of(self._problem, self._problem.blocks.take_blocks(self.working))
        if not self._steps:
            return Greedy(products, Dictionary.unit_norm(products), self._radius)
        residual_cross = products.cross_with(products.Y - self._fit)
        return Greedy(products, Dictionary.unit_norm(products), self._radius, self._steps[-1], residual_cross)
