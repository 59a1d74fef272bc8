"""Keeping the few blocks in use in memory, so that a memory-mapped file is not read again for each look at them."""

import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsrga_core.data.blocks import TILE_CELLS, Blocks, Index, row_chunks
from tsrga_core.data.panels import join_adjacent

_MOST_HELD = 1 << 30
_PAGE = 4096


class BlockCache:
    """Copies of some blocks, on all rows and in the file's own type, within a twentieth of its size."""

    def __init__(self, source: Blocks) -> None:
        self.source = source
        self._dtype = np.result_type(*source.panels).newbyteorder("=")
        room = min(max(source.nbytes // 20, 16 * TILE_CELLS), _MOST_HELD)
        self.room = room // (source.n * self._dtype.itemsize)  # in columns
        self._panels: dict[int, NDArray[Any]] = {}
        self._used = 0
        self._lock = threading.Lock()

    def hold(self, blocks: Index) -> None:
        """Copy these blocks, at the expense of all the others if need be, unless they would not fit even then."""
        widths = self.source.layout.widths
        with self._lock:
            if widths[blocks].sum() <= self.room < self._used + widths[self._missing(blocks)].sum():
                self._panels, self._used = {}, 0
        self.panels(blocks)

    def panels(self, blocks: Index) -> list[NDArray[Any]]:
        """The blocks side by side. Missing ones are copied if there is room, and otherwise left in the file."""
        with self._lock:
            missing = self._missing(blocks)
            if missing.size and self._used + self.source.layout.widths[missing].sum() <= self.room:
                self._load(missing)
            held = dict(self._panels)
        spans = map(self.source.layout.span, blocks.tolist())
        parts = ([held[j]] if j in held else self.source.pieces(span) for j, span in zip(blocks, spans, strict=True))
        return join_adjacent([panel for part in parts for panel in part])

    def affordable(self, sure: Index, guesses: Index, share: float) -> Index:
        """The `sure` blocks, then those `guesses`, best first, that keep the fetch within a share of the file's pages.

        In a file stored by rows neighbours share their pages, so a guess beside a chosen block costs little or nothing.
        """
        source, blocks = self.source, np.append(sure, guesses)
        edges = source.layout.starts * self._dtype.itemsize
        if not source.row_major or edges[-1] <= _PAGE:
            return blocks
        # Rows start anywhere in a page. The pages touched are counted for rows that start at eight even offsets.
        offsets = np.arange(0, _PAGE, _PAGE // 8)[:, np.newaxis]
        pages = np.arange(edges[-1] // _PAGE + 2) * _PAGE - offsets
        fetched, kept = np.zeros(pages.shape, dtype=bool), []
        for place, block in enumerate(blocks.tolist()):
            if block not in self._panels:
                wider = fetched | ((pages < edges[block + 1]) & (pages + _PAGE > edges[block]))
                allowed = max(fetched.sum(), share * len(offsets) * edges[-1] / _PAGE)
                if place >= max(len(sure), 1) and wider.sum() > allowed:
                    continue
                fetched = wider
            kept.append(place)
        return blocks[kept]

    def _missing(self, blocks: Index) -> Index:
        return blocks[~np.isin(blocks, list(self._panels))]

    def _load(self, blocks: Index) -> None:
        source, layout = self.source, self.source.layout.take(blocks)
        copy = np.empty((layout.n_columns, source.n), self._dtype).T
        views = [piece for block in blocks.tolist() for piece in source.pieces(source.layout.span(block))]
        wanted = Blocks(join_adjacent(views), layout, source.n)
        # All the blocks are taken from one stretch of rows before the next, which follows the file.
        for rows in row_chunks(source.n, layout.n_columns) if source.row_major else [slice(0, source.n)]:
            wanted.read(rows, slice(0, layout.n_columns), out=copy[rows])
        self._panels |= {block: copy[:, layout.span(place)] for place, block in enumerate(blocks.tolist())}
        self._used += layout.n_columns


class MappedBlocks(Blocks):
    """`Blocks` on a memory map. Passes read the file; `take_blocks` is served from a cache that row subsets share."""

    def __init__(self, cache: BlockCache, picked: Index | None = None) -> None:
        view = cache.source if picked is None else cache.source.take_rows(picked)
        super().__init__(view.panels, view.layout, view.n, view._rows, view._first_row)
        self.cache, self._picked = cache, picked

    def take_rows(self, rows: Index) -> "MappedBlocks":
        return MappedBlocks(self.cache, rows if self._picked is None else self._picked[rows])

    def take_blocks(self, blocks: Index) -> Blocks:
        held = Blocks(self.cache.panels(blocks), self.layout.take(blocks), self.cache.source.n)
        return held if self._picked is None else held.take_rows(self._picked)


def is_mapped(panel: Any) -> bool:
    """Whether an array is a view of a memory-mapped file."""
    while panel is not None and not isinstance(panel, np.memmap) and type(panel).__module__ != "mmap":
        panel = panel.obj if isinstance(panel, memoryview) else getattr(panel, "base", None)
    return panel is not None and not (isinstance(panel, np.memmap) and panel.base is None)
