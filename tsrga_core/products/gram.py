"""Centred products from Gram matrices, for data with far more rows than columns.

One pass, of n columns^2 operations, serves every set of rows (all of them, and each fold's two sides): rows that
belong to the same sets are summed once. A greedy step then costs columns x width, whatever n is. Under MPI a block's
columns are broadcast once, when a path first picks it, which the refinement would need anyway.
"""

from collections.abc import Callable, Sequence

import numpy as np

from tsrga_core.data.blocks import Blocks, Index, as_slice, row_chunks
from tsrga_core.data.mapped import MappedBlocks
from tsrga_core.data.problem import Problem
from tsrga_core.parallel.communicator import Array, Communicator
from tsrga_core.parallel.threads import spread
from tsrga_core.products.interface import Correlation, Moments, Pick, pool_layout, varies
from tsrga_core.products.spectra import top_eigenvalue

# A centred sum of squares this far below the uncentred one is rounding error: the column is constant on these rows.
_CONSTANT = 1e-13
_CHUNK_ROWS = 1024
_TASK_CHUNKS = 8
_SLABS = 32


class GramProducts:
    """`Products` from this rank's moments. `foreign(pick)` gives X'X_j for any rank's block j, and is collective."""

    def __init__(
        self, moments: Moments, comm: Communicator | None = None, foreign: Callable[[Pick], Array] | None = None
    ) -> None:
        self._moments, self._foreign = moments, foreign
        self.comm, self.segments = comm or Communicator(), Communicator()
        self.layout, self.n, self.total = moments.layout, moments.n, moments.total
        self.x_mean, self.y_mean, self.cross = moments.x_mean, moments.y_mean, moments.cross
        self._spans = {block: self.layout.span(place) for place, block in enumerate(self.layout.ids.tolist())}

    def grams(self) -> list[Array]:
        return [self._moments.gram[span, span] for span in self._spans.values()]

    def norms(self) -> Array:
        return np.sqrt([top_eigenvalue(gram) for gram in self.grams()])

    def correlate(self, pick: Pick, u: Array | None) -> Correlation:
        if self._foreign is None:
            assert u is not None
            with_columns = u @ self._moments.gram[self._spans[pick.block]]
            return Correlation(with_columns, float(with_columns[self._spans[pick.block]] @ u), None)
        message = None
        if u is not None:
            span = self._spans[pick.block]
            message = np.append(u, u @ self._moments.gram[span, span] @ u)
        message = self.comm.broadcast(message, pick.width + 1, pick.owner)
        return Correlation(self._foreign(pick) @ message[:-1], float(message[-1]), None)

    def take(self, blocks: Index) -> "GramProducts":
        foreign, columns = self._foreign, self.layout.columns(blocks)
        narrowed = None if foreign is None else lambda pick: foreign(pick)[columns]
        return GramProducts(self._moments.take(blocks), self.comm, narrowed)

    def pool(self) -> Moments:
        if self._foreign is None:
            return self._moments
        layout, picks = pool_layout(self.layout, self.comm)
        gram = self.comm.concatenate(np.hstack([np.empty((self.layout.n_columns, 0)), *map(self._foreign, picks)]))
        x_mean, cross = self.comm.concatenate(self.x_mean), self.comm.concatenate(self.cross)
        return Moments(layout, self.n, x_mean, self.y_mean, (gram + gram.T) / 2, cross, self.total)


class GramTable:
    """Z'Z for Z = [X - origin, Y - origin, 1] on each of several sets of rows; a set may hold a row more than once."""

    def __init__(self, problem: Problem, row_sets: Sequence[Index]) -> None:
        self._comm, self._blocks = problem.comm, problem.blocks
        self._width = self._blocks.layout.n_columns
        self._response = problem.Y
        self._roots = None if problem.weights is None else problem.roots[:, np.newaxis]
        sample = np.linspace(0, len(problem.Y) - 1, 15).astype(np.intp)
        # A median is a value that the column takes, so a constant becomes exactly zero, and it lies near the mean.
        x_sample = self._blocks.take_rows(sample).read(slice(0, 15), slice(0, self._width))
        self._origin = np.sort(np.hstack([x_sample, problem.Y[sample]]), axis=0)[7]
        self._groups = _group_rows(len(problem.Y), row_sets)
        if isinstance(self._blocks, MappedBlocks) and self._comm.size == 1:
            self._groups = _in_slabs(self._groups, len(problem.Y))
        self._foreign: dict[int, Array] = {}

        size = len(self._origin) + 1
        self._sums = np.zeros((len(row_sets), size, size))
        for rows, counts in self._groups:
            # The tasks do not depend on the number of threads, so neither does the rounding.
            length = _TASK_CHUNKS * max(_CHUNK_ROWS, size * size // 256, len(rows) // 256)
            tasks = np.array_split(rows, 2 * round(len(rows) / length / 2) or 1)
            products = sum(spread(self._own_products, tasks))
            for member in np.flatnonzero(counts):
                self._sums[member] += counts[member] * products
        self._blocks.require_summable(np.einsum("sii->si", self._sums))
        self._varying = np.array([_varying(sums, self._origin) for sums in self._sums])

    def products(self, member: int) -> GramProducts:
        """The products on one of the sets of rows."""
        sums, x, y = self._sums[member], slice(self._width), slice(self._width, None)
        n = sums[-1, -1]
        offset = sums[-1, :-1] / n
        centred = sums[:-1, :-1] - n * np.outer(offset, offset)
        centred[~self._varying[member]] = centred[:, ~self._varying[member]] = 0
        mean = self._origin + offset
        gram, cross, total = centred[x, x].copy(), centred[x, y].copy(), float(np.trace(centred[y, y]))
        moments = Moments(self._blocks.layout, float(n), mean[x], mean[y], gram, cross, total)
        if self._comm.size == 1:
            return GramProducts(moments)
        return GramProducts(moments, self._comm, lambda pick: self._products_with(pick)[member])

    def _read(self, blocks: Blocks, rows: Index) -> Array:
        """Z on some rows."""
        Z = np.empty((len(rows), len(self._origin) + 1), order="C" if blocks.row_major else "F")
        blocks.take_rows(rows).read(slice(0, len(rows)), slice(0, self._width), out=Z[:, : self._width])
        Z[:, self._width : -1] = self._response[as_slice(rows)]
        Z[:, -1] = 1
        Z -= np.append(self._origin, 0)
        return Z if self._roots is None else np.multiply(Z, self._roots[rows], out=Z)

    def _own_products(self, rows: Index) -> Array:
        size = len(self._origin) + 1
        products = np.zeros((size, size))
        with np.errstate(invalid="ignore", over="ignore"):
            for chunk in row_chunks(len(rows), size, _CHUNK_ROWS):
                Z = self._read(self._blocks, rows[chunk])
                products += Z.T @ Z
        return products

    def _products_with(self, pick: Pick) -> Array:
        """Centred X'X_j on every set of rows, (sets, columns, width). Collective the first time for each block."""
        if pick.block in self._foreign:
            return self._foreign[pick.block]
        layout, mine = self._blocks.layout, pick.owner == self._comm.rank
        span = layout.span(int(layout.find(pick.block)[0])) if mine else slice(0, 0)
        sums = self._sums[:, :, span] if mine else np.zeros((*self._sums.shape[:2], pick.width))
        for rows, counts in self._groups:
            products = np.zeros(sums.shape[1:])
            for chunk in row_chunks(len(rows), 256):
                part, count = rows[chunk], chunk.stop - chunk.start
                sent = self._blocks.take_rows(part).read(slice(0, count), span, self._origin[span]) if mine else None
                received = self._comm.broadcast(sent, (count, pick.width), pick.owner)
                if not mine:
                    scaled = received if self._roots is None else received * self._roots[part]
                    products += self._read(self._blocks, part).T @ scaled
            if not mine:
                sums += counts[:, np.newaxis, np.newaxis] * products
        varying = self._comm.broadcast(self._varying[:, span], (len(sums), 1, pick.width), pick.owner)
        offsets = self._sums[:, : self._width, -1:] / self._sums[:, -1:, -1:]
        centred = sums[:, : self._width] - offsets * sums[:, -1:]
        self._foreign[pick.block] = centred * varying * self._varying[:, : self._width, np.newaxis]
        return self._foreign[pick.block]


def _varying(sums: Array, origin: Array) -> Array:
    squares, n = np.diag(sums)[:-1], sums[-1, -1]
    centred = squares - sums[-1, :-1] ** 2 / n
    return (centred > _CONSTANT * squares) & varies(centred, origin, n)


def _in_slabs(groups: list[tuple[Index, Array]], n: int) -> list[tuple[Index, Array]]:
    """Shuffled folds share every page of a file, so all the groups are taken from one slab of rows before the next."""
    edges = np.linspace(0, n, _SLABS + 1)[1:-1]
    cut = [[(part, counts) for part in np.split(rows, rows.searchsorted(edges))] for rows, counts in groups]
    return [group for slab in zip(*cut, strict=True) for group in slab if group[0].size]


def _group_rows(n: int, row_sets: Sequence[Index]) -> list[tuple[Index, Array]]:
    """Group the rows by how often each set holds them: (rows, count in each set) for every pattern in use."""
    counts = np.array([np.bincount(rows, minlength=n) for rows in row_sets])
    run_starts = np.append(0, 1 + np.flatnonzero((counts[:, 1:] != counts[:, :-1]).any(axis=0)))
    patterns, pattern_of_run = np.unique(counts[:, run_starts], axis=1, return_inverse=True)
    pattern_of_row = np.repeat(pattern_of_run.ravel(), np.diff(run_starts, append=n))
    groups = np.split(np.argsort(pattern_of_row, kind="stable"), np.cumsum(np.bincount(pattern_of_row))[:-1])
    return [(rows, pattern.astype(float)) for rows, pattern in zip(groups, patterns.T, strict=True) if pattern.any()]
