"""The caller's columns, seen as blocks and read a tile at a time, so that they are never changed or copied whole."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tsrga_core.parallel.communicator import Array

Index = NDArray[np.intp]

# A tile of this many cells stays in a core's cache between being converted and being multiplied.
TILE_CELLS = 1 << 17
_ROW_MAJOR_HEIGHT, _COLUMN_MAJOR_HEIGHT = 96, 1200


class Layout:
    """Where the blocks of given widths lie among the columns, and `ids`, their numbers among all ranks' blocks."""

    def __init__(self, widths: ArrayLike, ids: ArrayLike | None = None) -> None:
        self.widths: Index = np.asarray(widths, dtype=np.intp)
        self.ids: Index = np.arange(len(self.widths)) if ids is None else np.asarray(ids, dtype=np.intp)
        self.starts: Index = np.concatenate([[0], np.cumsum(self.widths)])
        self.n_columns = int(self.starts[-1])

    def __len__(self) -> int:
        return len(self.widths)

    def span(self, block: int) -> slice:
        return slice(self.starts[block], self.starts[block + 1])

    def columns(self, blocks: Index) -> Index:
        """The column numbers of the given blocks, one block after another."""
        widths = self.widths[blocks]
        return np.repeat(self.starts[blocks] - (np.cumsum(widths) - widths), widths) + np.arange(widths.sum())

    def take(self, blocks: Index) -> "Layout":
        return Layout(self.widths[blocks], self.ids[blocks])

    def find(self, ids: ArrayLike) -> Index:
        """The positions here, in ascending order, of those of the given block numbers that are here."""
        wanted = np.zeros(self.ids.max(initial=-1) + 1, dtype=bool)
        numbers = np.asarray(ids, dtype=np.intp).ravel()
        wanted[numbers[numbers < len(wanted)]] = True
        return wanted[self.ids].nonzero()[0]

    def sum(self, values: NDArray[Any], axis: int = 0) -> NDArray[Any]:
        """Add up, within each block, values that are given by column."""
        return values if len(self) == self.n_columns else np.add.reduceat(values, self.starts[:-1], axis=axis)

    def by_width(self) -> list[tuple[Index, Index]]:
        """Group blocks for batched algebra: their positions (k,) and their column numbers (k, width)."""
        groups = {width: np.nonzero(self.widths == width)[0] for width in set(self.widths.tolist())}
        return [(blocks, self.starts[blocks, np.newaxis] + np.arange(width)) for width, blocks in groups.items()]


class Blocks:
    """An (n, columns) matrix that lies in `panels`: arrays of any real type and memory order, side by side.

    Panels need not end where blocks do. `rows`, if given, picks the n rows out of the panels' rows.
    `first_row` is the caller's number for the panels' first row.
    """

    def __init__(
        self, panels: Sequence[NDArray[Any]], layout: Layout, n: int, rows: Index | None = None, first_row: int = 0
    ) -> None:
        self.panels = list(panels)
        self.layout = layout
        self.n = n
        self._rows, self._first_row = rows, first_row
        self._edges = [0, *accumulate(panel.shape[1] for panel in self.panels)]
        widest = max(self.panels, key=lambda panel: panel.shape[1], default=np.empty((0, 1)))
        self.row_major = widest.shape[1] > 1 and abs(widest.strides[1]) < abs(widest.strides[0])
        self._long_rows = self.row_major and widest.shape[1] > 512

    @property
    def nbytes(self) -> int:
        return self.n * sum(panel.shape[1] * panel.itemsize for panel in self.panels)

    def take_rows(self, rows: Index) -> "Blocks":
        """The same blocks on some of the rows. Nothing is copied."""
        rows = rows if self._rows is None else self._rows[rows]
        run = as_slice(rows)
        if isinstance(run, slice):
            return Blocks(
                [panel[run] for panel in self.panels], self.layout, len(rows), None, self._first_row + run.start
            )
        return Blocks(self.panels, self.layout, len(rows), rows, self._first_row)

    def take_blocks(self, blocks: Index) -> "Blocks":
        """Some of the blocks, by position. Many small ones, which are slow to read apart, are copied."""
        layout = self.layout.take(blocks)
        if len(self.panels) == 1 and len(blocks) > 4 and len(self.panels[0]) * layout.n_columns <= 4 * TILE_CELLS:
            return Blocks([self.panels[0][:, self.layout.columns(blocks)]], layout, self.n, self._rows, self._first_row)
        starts, stops = self.layout.starts[blocks], self.layout.starts[blocks + 1]
        gaps = np.flatnonzero(starts[1:] != stops[:-1])
        runs = zip([*starts[:1], *starts[gaps + 1]], [*stops[gaps], *stops[-1:]], strict=True)
        panels = [piece for start, stop in runs for piece in self.pieces(slice(start, stop))]
        return Blocks(panels, layout, self.n, self._rows, self._first_row)

    def read(self, rows: slice, columns: slice, shift: Array | None = None, out: Any = None) -> NDArray[Any]:
        """A tile, less `shift` (one value a column of the tile), in float64 or in `out`.

        Without `shift` and `out` the result may be a view of the caller's array: do not write to it.
        """
        chosen = rows if self._rows is None else as_slice(self._rows[rows])
        pieces = self.pieces(columns)
        if out is None:
            if shift is None and len(pieces) == 1:
                return np.asarray(pieces[0][chosen], dtype=np.float64)
            out = np.empty((rows.stop - rows.start, columns.stop - columns.start), order="C" if self.row_major else "F")
        start = 0
        for piece in pieces:
            span = slice(start, start + piece.shape[1])
            if shift is None:
                out[:, span] = piece[chosen]
            else:
                np.subtract(piece[chosen], shift[span], out=out[:, span], casting="same_kind")
            start = span.stop
        return out

    def tiles(self, first: int = 0, last: int | None = None, cells: int = TILE_CELLS) -> list[tuple[slice, slice]]:
        """(rows, columns) of tiles that cover blocks first to last - 1, in the order in which they lie in memory.

        A tile holds whole blocks' columns, and about `cells` values.
        """
        last = len(self.layout) if last is None else last
        starts = self.layout.starts[first : last + 1]
        if len(starts) < 2:
            return []
        # Long runs of consecutive addresses stream fastest from memory or disk.
        height = min(self.n, _ROW_MAJOR_HEIGHT if self._long_rows else _COLUMN_MAJOR_HEIGHT)
        marks = [*range(starts[0], starts[-1], max(1, cells // height)), starts[-1]]
        cuts = np.unique(starts[np.searchsorted(starts, marks)]).tolist()
        spans = [slice(start, stop) for start, stop in pairwise(cuts)]
        width = max(span.stop - span.start for span in spans)
        if self._long_rows:
            return [(rows, span) for rows in row_chunks(self.n, width, cells=cells) for span in spans]
        return [(rows, span) for span in spans for rows in row_chunks(self.n, width, cells=cells)]

    def shares(self, count: int) -> list[tuple[int, int]]:
        """Cut the blocks into at most `count` runs (first, last) of about equal width, each worth a thread."""
        count = max(1, min(count, self.n * self.layout.n_columns // (4 * TILE_CELLS)))
        cuts = np.unique(np.searchsorted(self.layout.starts, np.linspace(0, self.layout.n_columns, count + 1))).tolist()
        return list(pairwise(cuts))

    def dot(self, coef: Array) -> Array:
        """X @ coef, (n, d), for coef (columns, d). Blocks whose coefficients are all zero are not read."""
        used = np.flatnonzero(self.layout.sum(np.abs(coef).sum(axis=1)))
        blocks, coef = self.take_blocks(used), coef[self.layout.columns(used)]
        product = np.zeros((self.n, coef.shape[1]))
        for rows, columns in blocks.tiles():
            product[rows] += blocks.read(rows, columns) @ coef[columns]
        return product

    def require_finite(self) -> None:
        """Raise ValueError, naming the place, if a value is NaN or infinite."""
        for rows, columns in self.tiles():
            tile = self.read(rows, columns)
            if not np.isfinite(tile).all():
                row, column = np.argwhere(~np.isfinite(tile))[0]
                value, row = tile[row, column], row + rows.start
                raise self._refusal(value, row if self._rows is None else self._rows[row], column + columns.start)

    def require_summable(self, squares: Array) -> None:
        """Raise ValueError unless the columns' sums of squares are finite: the check that a first pass makes free."""
        if not np.isfinite(squares).all():
            self.require_finite()
            raise ValueError("X holds values whose squares overflow; rescale it.")

    def _refusal(self, value: float, row: int, column: int) -> ValueError:
        block = np.searchsorted(self.layout.starts, column, side="right") - 1
        return ValueError(
            f"X contains {'NaN' if np.isnan(value) else 'infinity'} in block {self.layout.ids[block]}, "
            f"column {column - self.layout.starts[block]}, row {self._first_row + row}; drop or fill in such values."
        )

    def pieces(self, columns: slice) -> list[NDArray[Any]]:
        """Views of some consecutive columns, on all the panels' rows."""
        start, stop, pieces = columns.start, columns.stop, []
        panel = bisect_right(self._edges, start) - 1
        while start < stop:
            edge = self._edges[panel]
            pieces.append(self.panels[panel][:, start - edge : stop - edge])
            panel += 1
            start = self._edges[panel]
        return pieces


def as_slice(rows: Index) -> slice | Index:
    """Consecutive row numbers as a slice, which numpy serves without a copy; others as they are."""
    if len(rows) and rows[-1] - rows[0] + 1 == len(rows) and (np.diff(rows) == 1).all():
        return slice(int(rows[0]), int(rows[-1]) + 1)
    return rows


def row_chunks(n: int, width: int, at_least: int = 96, cells: int = TILE_CELLS) -> list[slice]:
    """Cut n rows of the given width into about equal chunks of a tile's size."""
    count = max(1, round(n / max(at_least, cells // max(width, 1))))
    return [slice(n * chunk // count, n * (chunk + 1) // count) for chunk in range(count)]
