"""One pass over all blocks in single precision, which is where a large fit spends most of its time.

Each thread converts a tile that fits in its cache, multiplies it by all the directions, and hands it to any other job
that needs to see the data.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from tsrga_core.data.blocks import Blocks, Layout
from tsrga_core.data.mapped import MappedBlocks
from tsrga_core.parallel.communicator import Array
from tsrga_core.parallel.threads import spread, worker_count

Single = NDArray[np.float32]

# OpenBLAS multiplies matrices with up to a million multiplications in place; larger ones it first repacks.
_SMALL_PRODUCT = 1_000_000
_NARROWEST_STRIP, _WIDEST_STRIP = 24, 96
# Threads queue for the interpreter between calls, so these tiles are larger than the cache alone would suggest.
_PASS_CELLS = 3 << 17


def single_precision_pass(
    blocks: Blocks, origin: Array, A: Single, while_in_cache: Callable[[Single, slice, slice], None]
) -> Single:
    """(X - origin)'A, (columns, k), for A (n, k). Values beyond single precision give infinity or NaN, silently."""
    products = np.zeros((blocks.layout.n_columns, A.shape[1]), dtype=np.float32)
    shifted, cells = origin.any(), _PASS_CELLS
    if isinstance(blocks, MappedBlocks):  # where memory is dearer than time
        cells = int(np.clip(blocks.nbytes // 1024 // worker_count(), cells // 4, cells))

    def sweep(share: tuple[int, int]) -> None:
        buffer = np.empty(0, dtype=np.float32)
        with np.errstate(all="ignore"):
            for rows, columns in blocks.tiles(*share, cells=cells):
                height, width = rows.stop - rows.start, columns.stop - columns.start
                if buffer.size < height * width:
                    buffer = np.empty(height * width, dtype=np.float32)
                tile = buffer[: height * width].reshape((height, width), order="C" if blocks.row_major else "F")
                blocks.read(rows, columns, origin[columns] if shifted and origin[columns].any() else None, tile)
                _add_product(products[columns], tile.T, A[rows])
                while_in_cache(tile, rows, columns)

    spread(sweep, blocks.shares(worker_count()))
    return products


def column_squares(tile: Single) -> Single:
    return np.vecdot(tile.T, tile.T) if tile.flags.f_contiguous else np.einsum("ij,ij->j", tile, tile)


def add_stretches(
    stretches: Array,
    tile: Single,
    counts: Single,
    columns: slice,
    layout: Layout,
    probes: Single,
    probed: NDArray[np.bool_],
) -> None:
    """Add |X_j u_j|^2 over the tile's rows for each probed block in it, where `probes` holds the u_j by column.

    `stretches` is (blocks, sets), and `counts` (rows, sets) says how much each row counts in each set.
    """
    first, last = np.searchsorted(layout.starts, [columns.start, columns.stop])
    widths = layout.widths[first:last]
    if probed[first] and (widths == widths[0]).all():
        images = probes[columns].reshape(len(widths), 1, -1) @ tile.T.reshape(len(widths), widths[0], -1)
        stretches[first:last] += np.square(images[:, 0]) @ counts
        return
    for block in first + np.flatnonzero(probed[first:last]):
        span = layout.span(block)
        image = tile[:, span.start - columns.start : span.stop - columns.start] @ probes[span]
        stretches[block] += np.square(image) @ counts


def _add_product(total: Single, left: Single, right: Single) -> None:
    """total += left @ right, in strips of left's rows that count as small products."""
    strip = min(_SMALL_PRODUCT // right.size // 6 * 6, _WIDEST_STRIP)
    whole = len(left) // strip * strip if strip >= _NARROWEST_STRIP else 0
    if whole:
        total[:whole] += (left[:whole].reshape(-1, strip, left.shape[1]) @ right).reshape(whole, -1)
    total[whole:] += left[whole:] @ right
