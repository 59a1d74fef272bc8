"""A scipy sparse matrix, seen as blocks. Only tiles are ever made dense."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tsrga_core.data.blocks import Blocks, Index, Layout
from tsrga_core.parallel.communicator import Array

_CHUNK_VALUES = 1 << 18


class Compressed:
    """A matrix by rows and by columns. One of the two is the given matrix; the other is built when first asked for."""

    def __init__(self, matrix: Any, *, borrowed: bool = False) -> None:
        self.given, self.borrowed = matrix, borrowed
        self._forms = {matrix.format: matrix}

    @classmethod
    def of(cls, parts: Sequence[Any]) -> "Compressed":
        """Matrices of any format, side by side. The caller's arrays are shared if they can be, and never changed."""
        if len(parts) == 1 and parts[0].format in ("csr", "csc"):
            matrix = (sparse.csr_array if parts[0].format == "csr" else sparse.csc_array)(parts[0])
            if not _may_repeat(matrix):
                return cls(matrix, borrowed=True)
        matrix = sparse.csc_array(sparse.hstack(parts, format="csc") if len(parts) > 1 else parts[0].tocsc(copy=True))
        matrix.sum_duplicates()
        return cls(matrix)

    def form(self, name: str) -> Any:
        """The matrix as "csr" or "csc"."""
        if name not in self._forms:
            self._forms[name] = self.given.asformat(name)
        return self._forms[name]

    def chunks(self) -> Iterator[tuple[slice, slice, Any]]:
        """(rows, columns, a float64 copy of them), in pieces small enough to convert or square."""
        matrix, everything = self.given, slice(None)
        for span in _spans(matrix):
            place = (span, everything) if matrix.format == "csr" else (everything, span)
            yield *place, _slice(matrix, span, np.float64)

    def dot(self, coef: Array) -> Array:
        """X @ coef."""
        if self.given.dtype == np.float64:
            return self.given @ coef
        product = np.zeros((self.given.shape[0], coef.shape[1]))
        for rows, columns, chunk in self.chunks():
            product[rows] += chunk @ coef[columns]
        return product

    def cross(self, A: Array, power: int = 1) -> Array:
        """X'A, with X's values raised to a power; 0 marks those that are not zero."""
        if self.given.dtype == np.float64 and power == 1:
            return self.given.T @ A
        product = np.zeros((self.given.shape[1], A.shape[1]))
        for rows, columns, chunk in self.chunks():
            chunk.data = chunk.data**power if power else (chunk.data != 0).astype(np.float64)
            product[columns] += chunk.T @ A[rows]
        return product


class SparseBlocks(Blocks):
    """`Blocks` on a compressed matrix. `rows`, if given, picks the n rows out of the matrix's."""

    def __init__(self, matrix: Compressed, layout: Layout, rows: Index | None = None) -> None:
        super().__init__([], layout, matrix.given.shape[0] if rows is None else len(rows), rows)
        self.matrix = matrix

    @property
    def nbytes(self) -> int:
        return self.matrix.given.data.nbytes + self.matrix.given.indices.nbytes

    @property
    def rows(self) -> Index:
        return np.arange(self.n) if self._rows is None else self._rows

    def take_rows(self, rows: Index) -> "SparseBlocks":
        return SparseBlocks(self.matrix, self.layout, self.rows[rows])

    def take_blocks(self, blocks: Index) -> "SparseBlocks":
        taken = self.matrix.form("csc")[:, self.layout.columns(blocks)]
        return SparseBlocks(Compressed(taken), self.layout.take(blocks), self._rows)

    def span(self, columns: slice) -> Any:
        """Some consecutive columns on all the matrix's rows, still sparse."""
        return _slice(self.matrix.form("csc"), columns, np.float64)

    def read(self, rows: slice, columns: slice, shift: Array | None = None, out: Any = None) -> NDArray[Any]:
        whole_rows = columns.stop - columns.start == self.layout.n_columns
        source = self.matrix.form("csr") if whole_rows else self.span(columns)
        tile = source[self.rows[rows]].toarray()
        out = np.empty(tile.shape) if out is None else out
        return np.subtract(tile, np.float64(0) if shift is None else shift, out=out, casting="same_kind")

    def dot(self, coef: Array) -> Array:
        return self.matrix.dot(coef)[self.rows]

    def scatter(self, A: Array) -> Array:
        """A (n, k) on all the matrix's rows: zero on those not picked, and added up on those picked twice."""
        if self._rows is None:
            return A
        return np.column_stack([np.bincount(self._rows, column, self.matrix.given.shape[0]) for column in A.T])

    def require_finite(self) -> None:
        for rows, columns, chunk in self.matrix.chunks():
            if not np.isfinite(chunk.data).all():
                cells = chunk.tocoo()
                row, column = cells.row + (rows.start or 0), cells.col + (columns.start or 0)
                for bad in np.flatnonzero(~np.isfinite(cells.data) & np.isin(row, self.rows))[:1]:
                    raise self._refusal(cells.data[bad], row[bad], column[bad])


def _spans(matrix: Any) -> list[slice]:
    """Runs of a compressed matrix's rows or columns, whichever it is stored by, with about equally many values."""
    size = max(_CHUNK_VALUES, 2 * max(matrix.shape))
    inner = np.searchsorted(matrix.indptr, np.arange(size, matrix.indptr[-1], size))
    return [slice(*pair) for pair in pairwise(np.unique([0, *inner, len(matrix.indptr) - 1]).tolist())]


def _slice(matrix: Any, span: slice, dtype: Any) -> Any:
    starts = matrix.indptr[span.start : span.stop + 1]
    values = slice(starts[0], starts[-1])
    shape = (len(starts) - 1, matrix.shape[1]) if matrix.format == "csr" else (matrix.shape[0], len(starts) - 1)
    arrays = matrix.data[values].astype(dtype), matrix.indices[values].copy(), starts - starts[0]
    return type(matrix)(arrays, shape=shape)


def _may_repeat(matrix: Any) -> bool:
    """Whether a cell is stored twice. Text vectorisers leave their indices unsorted, which by itself does no harm."""
    if matrix.has_canonical_format:
        return False
    for span in _spans(matrix):
        chunk = _slice(matrix, span, np.bool_)
        stored = chunk.nnz
        chunk.sum_duplicates()
        if chunk.nnz < stored:
            return True
    return False
