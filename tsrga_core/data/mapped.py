"""Keeping the few blocks in use in memory, so that a memory-mapped file is not read again for each look at them."""

import threading
from collections import OrderedDict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsrga_core.data.blocks import TILE_CELLS, Blocks, Index, row_chunks

_MOST_HELD = 1 << 30


class BlockCache:
    """Copies of the blocks last used, on all rows and in the file's own type, within a sixteenth of its size."""

    def __init__(self, source: Blocks) -> None:
        self.source = source
        self._dtype = np.result_type(*source.panels).newbyteorder("=")
        self._column_bytes = source.n * self._dtype.itemsize
        self.room = min(max(source.nbytes // 16, 16 * TILE_CELLS), _MOST_HELD) // self._column_bytes  # in columns
        self._panels: OrderedDict[int, NDArray[Any]] = OrderedDict()
        self._lock = threading.Lock()

    def fetch(self, blocks: Index) -> list[NDArray[Any]] | None:
        """The given blocks, those that are missing read in one sweep; None if they do not fit."""
        widths = self.source.layout.widths
        if widths[blocks].sum() > self.room:
            return None
        with self._lock:
            missing = np.array([block for block in blocks.tolist() if block not in self._panels], dtype=np.intp)
            for block in np.setdiff1d(blocks, missing).tolist():
                self._panels.move_to_end(block)
            excess = widths[list(self._panels)].sum() + widths[missing].sum() - self.room
            while excess > 0:
                excess -= self._panels.popitem(last=False)[1].shape[1]
            self._load(missing)
            return [self._panels[block] for block in blocks.tolist()]

    def _load(self, blocks: Index) -> None:
        if not blocks.size:
            return
        source, layout = self.source, self.source.layout.take(blocks)
        panels = [np.empty((width, source.n), self._dtype).T for width in layout.widths]
        # All the blocks are taken from one stretch of rows before the next, which follows the file.
        for rows in row_chunks(source.n, layout.n_columns) if source.row_major else [slice(0, source.n)]:
            for block, panel in zip(blocks.tolist(), panels, strict=True):
                source.read(rows, source.layout.span(block), out=panel[rows])
        self._panels.update(zip(blocks.tolist(), panels, strict=True))


class MappedBlocks(Blocks):
    """`Blocks` on a memory map. Passes read the file; `take_blocks` is served from a cache that row subsets share."""

    def __init__(self, cache: BlockCache, picked: Index | None = None) -> None:
        view = cache.source if picked is None else cache.source.take_rows(picked)
        super().__init__(view.panels, view.layout, view.n, view._rows, view._first_row)
        self.cache, self._picked = cache, picked

    def take_rows(self, rows: Index) -> "MappedBlocks":
        return MappedBlocks(self.cache, rows if self._picked is None else self._picked[rows])

    def take_blocks(self, blocks: Index) -> Blocks:
        panels = self.cache.fetch(blocks)
        if not panels:
            return super().take_blocks(blocks)
        held = Blocks(panels, self.layout.take(blocks), self.cache.source.n)
        return held if self._picked is None else held.take_rows(self._picked)


def is_mapped(panel: Any) -> bool:
    """Whether an array is a view of a memory-mapped file."""
    while panel is not None and not isinstance(panel, np.memmap) and type(panel).__module__ != "mmap":
        panel = panel.obj if isinstance(panel, memoryview) else getattr(panel, "base", None)
    return panel is not None and not (isinstance(panel, np.memmap) and panel.base is None)
