"""The passes over X that several sets of rows share, such as the folds of a validation and all the rows.

A set's direction is padded with zeros to all the rows, so one pass serves every set and never picks rows out of X.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsrga_core.data.blocks import TILE_CELLS, Blocks, Index, as_slice
from tsrga_core.data.problem import Problem, centre
from tsrga_core.parallel.communicator import Array, Communicator
from tsrga_core.products.rows import RowProducts
from tsrga_core.solvers.speculation.single_pass import Single, add_stretches, column_squares, single_precision_pass

# Blocks of these widths get a step of the power method to raise the bound on their norm.
_PROBED_WIDTHS = (8, 1024)
_FACTOR_BLOCKS = 32


@dataclass(frozen=True)
class Opening:
    """What the first pass tells of one set of rows: X'Y / |Y| (columns, d), and the columns' sums and squares.

    `beside_factor` (columns, 1) is the length of each column's scores once a factor common to the blocks is taken out.
    """

    scores: Single
    sums: Array
    squares: Array
    beside_factor: Single


class SharedPasses:
    """Single-precision products of this rank's blocks with the directions of each set of rows. Never communicates.

    After the second pass `stretches` (blocks, sets) holds |X_j u_j|^2, for the unit vectors u_j in `probes`.
    """

    def __init__(self, problem: Problem, row_sets: Sequence[Index]) -> None:
        self._problem, self._blocks, self._row_sets = problem, problem.blocks, row_sets
        layout, n = problem.blocks.layout, problem.blocks.n
        repeats = np.array([np.bincount(rows, minlength=n) for rows in row_sets]).T
        self._repeated = repeats.max(axis=0) > 1
        self._counts = np.ascontiguousarray(repeats * problem.roots[:, np.newaxis] ** 2, dtype=np.float32)
        self.probed = (layout.widths >= _PROBED_WIDTHS[0]) & (layout.widths <= _PROBED_WIDTHS[1])
        self.probes: Single = np.zeros(layout.n_columns, dtype=np.float32)
        self.stretches: Array | None = None
        with np.errstate(all="ignore"):
            top = np.ascontiguousarray(self._blocks.read(slice(0, min(8, n)), slice(0, layout.n_columns)))
            # A column far from zero would lose its digits in single precision, so it is measured from its first value.
            self._origin = np.where(np.abs(top[0]) > 16 * np.ptp(top, axis=0), top[0], 0)

    def open(self) -> list[Opening]:
        """The first pass."""
        layout, sets, d = self._blocks.layout, len(self._row_sets), self._problem.Y.shape[1]
        A = np.zeros((self._blocks.n, sets * (d + 1) + 1), dtype=np.float32)
        for member, rows in enumerate(self._row_sets):
            part = self._problem.take_rows(rows)
            Y = centre(part.Y, None, part.weights)[1]
            self._pad(member, Y / (np.linalg.norm(Y) or 1.0), A[:, member * d : (member + 1) * d])
        squares = np.zeros((layout.n_columns, sets))
        plain = bool((self._counts == 1).all())

        def add_squares(tile: Single, rows: slice, columns: slice) -> None:
            squares[columns] += (
                column_squares(tile)[:, np.newaxis] if plain else np.square(tile, out=tile).T @ self._counts[rows]
            )

        with np.errstate(all="ignore"):
            A[:, sets * d : -1], A[:, -1] = self._counts, self._probe_direction()
            products = single_precision_pass(self._blocks, self._origin, A, add_squares)
            self.probes[:] = products[:, -1] / np.repeat(np.sqrt(layout.sum(products[:, -1] ** 2.0)), layout.widths)
            sums, openings = products[:, sets * d : -1].astype(np.float64), []
            for k, with_factor in enumerate(np.split(A[:, -1] @ A[:, : sets * d], sets)):
                scores = products[:, k * d : (k + 1) * d].copy()
                beside = np.linalg.norm(scores - np.outer(products[:, -1], with_factor), axis=1, keepdims=True)
                openings.append(Opening(scores, sums[:, k], squares[:, k], beside))
        return openings

    def correlate(self, directions: Mapping[int, Sequence[Array]]) -> dict[int, Single]:
        """X'A (columns, k) for the k directions of each set, by its number. Without any, X is not read."""
        edges = np.cumsum([0, *map(len, directions.values())])
        A = np.zeros((self._blocks.n, edges[-1]), dtype=np.float32)
        for (member, some), start in zip(directions.items(), edges, strict=False):
            if len(some):
                self._pad(member, np.array(some, dtype=np.float32).T, A[:, start : start + len(some)])
        layout, stretches = self._blocks.layout, np.zeros((len(self.probed), len(self._row_sets)))
        probing = self.stretches is None and bool(self.probed.any())

        def probe(tile: Single, rows: slice, columns: slice) -> None:
            if probing:
                add_stretches(stretches, tile, self._counts[rows], columns, layout, self.probes, self.probed)

        products = np.empty((layout.n_columns, 0), dtype=np.float32)
        if A.size:
            products = single_precision_pass(self._blocks, self._origin, A, probe)
            self.stretches = stretches if probing else self.stretches
        return dict(zip(directions, np.split(products, edges[1:-1], axis=1), strict=True))

    def _pad(self, member: int, A: Any, padded: Single) -> None:
        rows, weights = self._row_sets[member], self._problem.weights
        A = A if weights is None else A * np.sqrt(weights[rows, np.newaxis])
        if self._repeated[member]:
            np.add.at(padded, rows, A)
        else:
            padded[as_slice(rows)] = A

    def _probe_direction(self) -> Array:
        """The first principal component of one block, or of a few narrow ones.

        Scores are close, and norms must be bounded tightly, when the blocks share factors. Then this component is a
        good start for the power method on every other block too, and what it leaves of Y tells the likely winners.
        """
        layout = self._blocks.layout
        narrow = np.flatnonzero(layout.widths < _PROBED_WIDTHS[0])
        chosen = np.flatnonzero(self.probed)[:1] if self.probed.any() else narrow[len(narrow) // 2 :][:_FACTOR_BLOCKS]
        if not chosen.size:
            return np.zeros(self._blocks.n)
        products = exact_products(self._blocks, chosen)
        gram = products.pool().gram
        component = products.dot(np.linalg.eigh(gram).eigenvectors[:, -1:])[:, 0]
        return component / (np.linalg.norm(component) or 1.0)


def exact_products(blocks: Blocks, chosen: Index, weights: Array | None = None) -> RowProducts:
    """Products of a few blocks in double precision, with no response."""
    nothing = np.zeros((blocks.n, 1))
    return RowProducts(blocks.take_blocks(chosen), nothing, Communicator(), 8 * TILE_CELLS, weights=weights)
