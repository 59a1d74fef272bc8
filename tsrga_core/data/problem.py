"""A regression as the solvers see it: numbered blocks, a response, and the rows' weights."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.utils.validation import check_array

from tsrga_core.data.blocks import Blocks, Index, as_slice
from tsrga_core.parallel.communicator import Array, Communicator


@dataclass(frozen=True)
class Problem:
    """This rank's blocks, numbered among all ranks', the response Y (n, d), and the size of all ranks' X together.

    `weights`, if any, are positive and say how many times each row counts. `sparse`: on any rank.
    """

    blocks: Blocks
    Y: Array
    comm: Communicator
    n_blocks: int
    n_columns: int
    weights: Array | None = None
    sparse: bool = False

    @property
    def n(self) -> float:
        """The number of observations."""
        return len(self.Y) if self.weights is None else float(self.weights.sum())

    @property
    def roots(self) -> Array:
        """The weights' square roots (n,). The solvers' vectors of n numbers are all multiplied by them."""
        return np.ones(len(self.Y)) if self.weights is None else np.sqrt(self.weights)

    def take_rows(self, rows: Index) -> "Problem":
        if len(rows) == len(self.Y) and isinstance(as_slice(rows), slice):
            return self
        weights = None if self.weights is None else self.weights[rows]
        return replace(self, blocks=self.blocks.take_rows(rows), Y=self.Y[rows], weights=weights)

    def weighted(self, weights: Array | None, segments: Communicator | None = None) -> "Problem":
        """The rows of positive weight. Collective on `segments`, which joins the ranks that hold other rows.

        Whole numbers count repeats. Others say only how the rows compare, so they are scaled to add up to Kish's
        effective sample size, at which a noise edge means what it does without weights.
        """
        segments = segments or Communicator()
        given = np.ones(len(self.Y)) if weights is None else weights
        largest, fractional = segments.allgather([given.max(), (given != np.round(given)).any()]).max(axis=0)
        if fractional or largest > 2**53:
            given = given / largest
            total, squares = segments.sum([given.sum(), given @ given])
            given = given * (max(total**2 / squares, 2) / total)
        if (given == 1).all():
            return self
        problem = replace(self, weights=given)
        return problem if given.all() else problem.take_rows(np.flatnonzero(given))


def read_weights(sample_weight: Any, n: int) -> Array | None:
    """Finite weights (n,), none negative and some positive. A single number serves for all rows."""
    if sample_weight is None:
        return None
    given = np.full(n, sample_weight) if np.isscalar(sample_weight) else sample_weight
    weights = check_array(given, dtype=np.float64, ensure_2d=False, input_name="sample_weight")
    if weights.shape != (n,):
        raise ValueError(f"sample_weight has shape {weights.shape} but there are {n} rows; give one weight a row.")
    if weights.min() < 0:
        raise ValueError(f"sample_weight is negative in row {weights.argmin()}; use zero to leave a row out.")
    if not weights.any():
        raise ValueError("sample_weight is zero in every row; give some rows a positive weight.")
    return weights


def centre(Y: Array, segments: Communicator | None = None, weights: Array | None = None) -> tuple[Array, Array]:
    """Y's means (d,) over all segments, and Y less them, times the weights' roots. A constant becomes exactly zero."""
    segments = segments or Communicator()
    origin = segments.broadcast(Y[0], Y.shape[1], root=0)
    centred = Y - origin
    counts = np.ones(len(Y)) if weights is None else weights
    offset = segments.sum(counts @ centred) / segments.sum(counts.sum())
    centred -= offset
    if weights is not None:
        centred *= np.sqrt(weights)[:, np.newaxis]
    return origin + offset, centred
