"""How speculation on a memory map keeps within four reads of the file, and a tenth of its size in memory.

The reads go to three passes and to fetching the working sets. The memory goes to the cache of blocks, and to the
products of X with the runs' directions. Nothing here changes a path: the screen finds any block that was left out.
"""

import numpy as np

from tsrga_core.data.blocks import Index
from tsrga_core.data.mapped import BlockCache

# The first working set takes this share of the cache. The rest is for blocks that turn out to be rivals.
_CACHE_SHARE = 0.6
# Stored by rows, a block costs a page of every row. Mere guesses may bring a fetch up to these shares of the file.
_FIRST_FETCH, _LATER_FETCH = 0.6, 0.2
_NEW_LEADERS = 6
# The directions of one pass and their products may take this share of the file's size, and in any case so many bytes.
_PASS_SHARE, _SMALL_PASS = 1 / 24, 1 << 23


def first_blocks(cache: BlockCache, leaders: Index, evident: Index, *, alone: bool) -> Index:
    """The `evident` leaders, and such others as are cheap. Sets of rows that go in step have less room for guesses."""
    widths, sure = cache.source.layout.widths, leaders[np.isin(leaders, evident)]
    likely = cache.affordable(sure, leaders[~np.isin(leaders, evident)], _FIRST_FETCH)
    room = _CACHE_SHARE * cache.room
    room = room if alone else np.clip(widths[sure].sum(), room / 2, room)
    return likely[: max(widths[likely].cumsum().searchsorted(room, "right"), 1)]


def later_blocks(cache: BlockCache, leaders: Index, evident: Index, rivals: Index, lead: Index | None) -> Index:
    """The rivals and the few leaders that join a working set after a run was rolled back.

    Only the first set of rows pays for guesses. The others are given its working set, `lead`.
    """
    leaders = leaders[:_NEW_LEADERS]
    sure = np.isin(leaders, evident)
    needed = np.append(rivals, leaders[sure])
    return cache.affordable(needed, leaders[~sure], _LATER_FETCH) if lead is None else np.append(needed, lead)


def crowds_a_pass(cache: BlockCache, directions: int) -> bool:
    """Whether so many directions take enough memory to be worth two passes instead of one."""
    source = cache.source
    return 4 * directions * (source.n + source.layout.n_columns) > max(_PASS_SHARE * source.nbytes, _SMALL_PASS)
