"""What every experiment shares: repetitions of one setting, dealt out to ranks, and the form of the results."""

import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from tsrga_core.parallel.communicator import Array, Communicator
from tsrga_core.parallel.threads import core_share
from tsrga_core.simulation.specifications import Sample, Setting, draw

MAX_REPETITIONS = 100_000
TEST_ROWS = 500


@dataclass(frozen=True)
class Curve:
    """A method's progress, as means over repetitions after each of `iterations`. Bytes are all ranks' together."""

    method: str
    iterations: Array
    error: Array
    prediction: Array
    seconds: Array
    bytes_sent: Array

    def points(self) -> Array:
        """(points, 5), in the order of the fields, without the repeats that follow the method's end."""
        table = np.column_stack([self.iterations, self.error, self.prediction, self.seconds, self.bytes_sent])
        return table[np.diff(self.iterations, prepend=0) > 0]


@dataclass(frozen=True)
class Outcome:
    """Each method's values (repetitions, measures) at one setting, and the curves if the experiment has any."""

    setting: Setting
    ranks: int
    measures: tuple[str, ...]
    values: dict[str, Array]
    curves: tuple[Curve, ...] = ()


@dataclass(frozen=True)
class Study:
    """Repetitions of a setting on the ranks of `mpi`, an mpi4py communicator or None.

    Without `rivals`, the penalised methods, which take most of the time, are left out. `advance` is told of every
    repetition twice: after the distributed methods, and after the centralised rival.
    """

    setting: Setting
    repetitions: int
    mpi: Any = None
    rivals: bool = True
    advance: Callable[[int], None] = lambda units: None

    @property
    def comm(self) -> Communicator:
        return Communicator(self.mpi)

    def distributed(self, measure: Callable[[Sample], Any]) -> Array:
        """Stack measure(sample) over the repetitions, where a sample holds only this rank's blocks. Collective."""
        comm, p = self.comm, self.setting.p
        owned, threads = range(p * comm.rank // comm.size, p * (comm.rank + 1) // comm.size), core_share(comm)
        values = []
        for repetition in range(self.repetitions):
            # The paper runs its methods for set numbers of steps.
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                values.append(measure(self._draw(repetition, owned, threads if self.setting.q > 1 else 1)))
            self.advance(1)
        return np.array(values, dtype=float)

    def centralised(self, measure: Callable[[Sample], Sequence[float]], blocks: range | None = None) -> Array:
        """The same for a method that needs all of `blocks` in one place: the ranks take repetitions in turn."""
        comm = self.comm
        rows = []
        for start in range(0, self.repetitions, comm.size):
            with comm.guard():
                if (repetition := start + comm.rank) < self.repetitions:
                    rows.append([repetition, *measure(self._draw(repetition, blocks, 1))])
            if blocks is None:
                self.advance(min(comm.size, self.repetitions - start))
        everyone = comm.concatenate(np.ravel(rows)).reshape(self.repetitions, -1)
        return everyone[np.argsort(everyone[:, 0]), 1:]

    def rival(self, name: str, measure: Callable[[Sample], Sequence[float]], *, fits: bool = True) -> dict[str, Array]:
        """A centralised rival's values by its name, or nothing if rivals are left out or this one does not fit."""
        if self.rivals and fits:
            return {name: self.centralised(measure)}
        self.advance(self.repetitions)
        return {}

    def _draw(self, repetition: int, blocks: range | None, threads: int) -> Sample:
        setting = replace(self.setting, seed=self.setting.seed * MAX_REPETITIONS + repetition)
        return draw(**asdict(setting), blocks=blocks, threads=threads)


def timed_fit(model: Any, sample: Sample) -> float:
    """Fit a model to a sample's blocks and return the seconds it took. Collective if the model has a communicator."""
    X = features(sample)
    Communicator(getattr(model, "comm", None)).allgather(0)  # start together
    started = time.perf_counter()
    model.fit(X, sample.Y)
    return time.perf_counter() - started


def features(sample: Sample) -> Any:
    """X in the form that tells an estimator its blocks, and that a rank without any can pass."""
    return sample.X if sample.setting.q == 1 and sample.owned else sample.blocks


def estimation_error(sample: Sample, coef: Array, comm: Communicator) -> float:
    """The Frobenius distance to the true coefficients over all ranks' blocks. Collective."""
    return float(np.sqrt(comm.sum(sample.error(coef) ** 2)))


def rmse(Y: Array, predictions: Array) -> float:
    return float(np.sqrt(np.mean((Y - predictions) ** 2)))
