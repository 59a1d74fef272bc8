"""Centred products computed from the rows. A direction costs one pass over the blocks and a broadcast of n numbers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tsrga_core.data.blocks import TILE_CELLS, Blocks, Index, row_chunks
from tsrga_core.data.mapped import MappedBlocks
from tsrga_core.data.problem import centre
from tsrga_core.parallel.communicator import Array, Communicator
from tsrga_core.parallel.threads import spread, worker_count
from tsrga_core.products.interface import Correlation, Moments, Pick, pool_layout, varies
from tsrga_core.products.spectra import top_eigenvalue

# Correcting for a mean afterwards, instead of subtracting it first, costs log10(mean / deviation) digits.
NEAR = 100.0
_MOST_COPIED = 1 << 30


def copy_allowance(blocks: Blocks) -> int:
    """The bytes that may go to a centred copy of the few blocks in use."""
    share = 64 if isinstance(blocks, MappedBlocks) else 8
    return min(max(blocks.nbytes // share, 32 * TILE_CELLS), _MOST_COPIED)


class RowProducts:
    """`Products` of blocks and a response Y (n, d).

    Blocks that fit in `allowance` bytes are copied, centred and side by side. `segments` joins the ranks that hold
    other rows of the same blocks; every method is then collective on it too, and the sums run over all rows.
    With `weights`, the centred columns, Y and every direction are multiplied by the weights' roots.
    """

    def __init__(
        self,
        blocks: Blocks,
        Y: Array,
        comm: Communicator,
        allowance: int = 0,
        segments: Communicator | None = None,
        weights: Array | None = None,
    ) -> None:
        self.comm, self.layout = comm, blocks.layout
        self._blocks, self._weights = blocks, weights
        self._roots = None if weights is None else np.sqrt(weights)[:, np.newaxis]
        self.segments = segments or Communicator()
        self.n = float(self.segments.sum(blocks.n if weights is None else weights.sum()))
        self.y_mean, self.Y = centre(Y, self.segments, weights)
        self.total = float(self.segments.sum(np.vdot(self.Y, self.Y)))
        self._copy: Array | None = None
        self._cross: Array | None = None
        self._measure(allowance)

    def _measure(self, allowance: int) -> None:
        """Find the columns' means and centred sums of squares."""
        blocks = self._blocks
        everything = slice(0, self.layout.n_columns)
        with np.errstate(invalid="ignore", over="ignore"):
            # Measured from a value that the column really takes, a constant column is exactly zero.
            origin = self.segments.broadcast(blocks.read(slice(0, 1), everything)[0], everything.stop, root=0)
            if 8 * blocks.n * everything.stop <= allowance:
                copy = blocks.read(slice(0, blocks.n), everything, origin, np.empty((everything.stop, blocks.n)).T)
                sums, squares = self._sums_and_squares(copy, slice(None))
            else:
                copy = None
                sums, squares = self._sweep(self._sums_and_squares, 2, origin)
        blocks.require_summable(squares)
        sums, squares = self.segments.sum([sums, squares])
        self.x_mean = origin + sums / self.n
        squares = squares - sums**2 / self.n
        self._flat = ~varies(squares, self.x_mean, self.n)
        self.squares = np.where(self._flat, 0, squares)
        if copy is not None:
            self._copy = np.subtract(copy, sums / self.n, out=copy)
            self._copy[:, self._flat] = 0
            if self._roots is not None:
                self._copy *= self._roots
        self._near = bool((self.n * self.x_mean**2 <= NEAR**2 * self.squares).all())

    @property
    def cross(self) -> Array:
        if self._cross is None:
            self._cross = self.cross_with(self.Y)
        return self._cross

    def cross_with(self, A: Array) -> Array:
        """X'A, (columns, k), for A (rows, k)."""
        if self._copy is not None:
            product = A.T @ self._copy
        else:
            A = self._scaled(A)
            product = self._sweep(lambda tile, rows: A[rows].T @ tile, A.shape[1], None if self._near else self.x_mean)
            if self._near:
                product -= np.outer(A.sum(axis=0), self.x_mean)
            product[:, self._flat] = 0
        return self.segments.sum(product.T)

    def dot(self, coef: Array) -> Array:
        """X @ coef, (rows, k), over this rank's columns."""
        if self._copy is not None:
            return self._copy @ coef
        coef = np.where(self._flat[:, np.newaxis], 0, coef)
        return self._scaled(self._blocks.dot(coef) - self.x_mean @ coef)

    def filled(self) -> Array:
        """The number, or the weight, of each column's values that are not zero."""
        counts = np.ones(self._blocks.n) if self._weights is None else self._weights
        return self._sweep(lambda tile, rows: counts[rows] @ (tile != 0).astype(np.float64), 1, None)[0]

    def kernel(self, scales: Array) -> Array:
        """XX', (rows, rows), over this rank's columns, each multiplied by its scale."""
        n = self._blocks.n
        kernel = np.zeros((n, n))
        for start in range(0, len(scales), 1024):
            span = slice(start, min(start + 1024, len(scales)))
            tile = self._read(slice(0, n), span) * scales[span]
            kernel += tile @ tile.T
        return kernel

    def grams(self) -> list[Array]:
        packed = self.segments.sum(np.concatenate([[], *(gram.ravel() for gram in self._each(self._gram))]))
        pieces = np.split(packed, np.cumsum(self.layout.widths**2))
        return [piece.reshape(width, width) for piece, width in zip(pieces, self.layout.widths, strict=False)]

    def norms(self) -> Array:
        if self.segments.size > 1:
            return np.sqrt([top_eigenvalue(gram) for gram in self.grams()])
        squares = self.layout.sum(self.squares).copy()
        wide = np.flatnonzero(self.layout.widths > 1)
        squares[wide] = self._each(lambda block: top_eigenvalue(self._smaller_gram(block)), wide)
        return np.sqrt(squares)

    def correlate(self, pick: Pick, u: Array | None) -> Correlation:
        a = None if u is None else self._direction(self.layout.span(int(self.layout.ids.searchsorted(pick.block))), u)
        a = self.comm.broadcast(a, self._blocks.n, pick.owner)
        return Correlation(self.cross_with(a[:, np.newaxis])[:, 0], float(self.segments.sum(a @ a)), a)

    def pool(self) -> Moments:
        layout, _ = pool_layout(self.layout, self.comm)
        gram = np.zeros((layout.n_columns, layout.n_columns))
        # Segments of unequal length must still make the same number of calls.
        count = int(self.segments.allgather(len(row_chunks(self._blocks.n, layout.n_columns, 1024))).max())
        for chunk in range(count):
            rows = slice(self._blocks.n * chunk // count, self._blocks.n * (chunk + 1) // count)
            columns = self.comm.concatenate(self._read(rows, slice(0, self.layout.n_columns)).T)
            gram += columns @ columns.T
        x_mean, cross = self.comm.concatenate(self.x_mean), self.comm.concatenate(self.cross)
        return Moments(layout, self.n, x_mean, self.y_mean, self.segments.sum(gram), cross, self.total)

    def _direction(self, span: slice, u: Array) -> Array:
        if self._copy is not None:
            return self._copy[:, span] @ u
        return np.concatenate([self._read(rows, span) @ u for rows in row_chunks(self._blocks.n, len(u))])

    def _scaled(self, A: Array, rows: slice = slice(None)) -> Array:
        return A if self._roots is None else A * self._roots[rows]

    def _sums_and_squares(self, tile: Array, rows: slice) -> Array:
        if self._weights is None:
            return np.array([np.ones(len(tile)) @ tile, np.einsum("ij,ij->j", tile, tile)])
        return np.array([self._weights[rows] @ tile, self._weights[rows] @ np.square(tile)])

    def _read(self, rows: slice, columns: slice) -> Array:
        if self._copy is not None:
            return self._copy[rows, columns]
        tile = self._blocks.read(rows, columns, self.x_mean[columns])
        tile[:, self._flat[columns]] = 0
        return self._scaled(tile, rows)

    def _gram(self, block: int) -> Array:
        width = self.layout.widths[block]
        gram = np.zeros((width, width))
        for rows in row_chunks(self._blocks.n, width, 512):
            tile = self._read(rows, self.layout.span(block))
            gram += tile.T @ tile
        return gram

    def _smaller_gram(self, block: int) -> Array:
        """X_j'X_j or X_j X_j', which have the same leading eigenvalue."""
        span, n = self.layout.span(block), self._blocks.n
        if span.stop - span.start <= n:
            return self._gram(block)
        gram = np.zeros((n, n))
        for start in range(span.start, span.stop, 512):
            tile = self._read(slice(0, n), slice(start, min(start + 512, span.stop)))
            gram += tile @ tile.T
        return gram

    def _each(self, function: Callable[[int], Any], blocks: Index | None = None) -> list[Any]:
        chosen = list(range(len(self.layout))) if blocks is None else blocks.tolist()
        if self._blocks.n * self.layout.n_columns < 8 * TILE_CELLS * max(1, len(chosen) // 16):
            return [function(block) for block in chosen]
        return spread(function, chosen)

    def _sweep(self, function: Callable[[Array, slice], Any], height: int, shift: Array | None) -> Array:
        """Add up function(tile, rows), which is (height, the tile's columns), over all tiles."""
        result = np.zeros((height, self.layout.n_columns))

        def sweep(share: tuple[int, int]) -> None:
            with np.errstate(invalid="ignore", over="ignore"):
                for rows, columns in self._blocks.tiles(*share):
                    tile = self._blocks.read(rows, columns, None if shift is None else shift[columns])
                    result[:, columns] += function(tile, rows)

        spread(sweep, self._blocks.shares(worker_count()))
        return result
