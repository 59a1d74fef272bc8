"""The record of a greedy run that the estimators expose."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from tsrga_core.data.blocks import Index, Layout
from tsrga_core.parallel.communicator import Array
from tsrga_core.solvers.greedy import Step


@dataclass(frozen=True, eq=False)
class Path:
    """One entry a step: the block picked, and after the step the mean squared training error, the seconds since `fit`
    began and the bytes this rank had sent. `initial_loss` is the error of the mean alone.
    """

    blocks: Index
    losses: Array
    seconds: Array
    bytes_sent: Index
    initial_loss: float
    _steps: Sequence[Step] = field(repr=False)
    _layout: Layout = field(repr=False)

    @classmethod
    def of(cls, steps: Sequence[Step], layout: Layout, total: float, cells: float, started: float) -> "Path":
        """`total` is |Y|^2, `cells` is n d, and `started` the clock's reading when the fit began."""
        blocks = np.array([step.block for step in steps], dtype=np.intp)
        losses = np.array([step.loss for step in steps]) / cells
        seconds = np.array([step.clock for step in steps]) - started
        sent = np.array([step.bytes_sent for step in steps], dtype=np.intp)
        return cls(blocks, losses, seconds, sent, total / cells, steps, layout)

    def __len__(self) -> int:
        return len(self.blocks)

    def coefs(self) -> Iterator[Array]:
        """The coefficients of this rank's columns after each step, (d, features)."""
        coef = np.zeros((len(self._steps[0].right) if self._steps else 0, self._layout.n_columns))
        for step in self._steps:
            coef = (1 - step.shrink) * coef
            if step.left is not None:
                span = self._layout.span(int(np.searchsorted(self._layout.ids, step.block)))
                coef[:, span] += step.weight * np.outer(step.right, step.left)
            yield coef
