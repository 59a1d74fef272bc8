"""A fit as a table: the blocks kept, by name, with their ranks and their shares of the fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsrga_core.data.blocks import Layout
from tsrga_core.parallel.communicator import Communicator


@dataclass(frozen=True)
class BlockCredit:
    """A screened block. `credit` is <Y, X_j B_j>, for centred and weighted Y and X."""

    block: int
    name: str | None
    width: int
    credit: float


def block_names(X: Any, layout: Layout, feature_names: Sequence[str] | None, chosen: Sequence[int]) -> list[str | None]:
    """The names of some blocks, by position: a column's own, or a block's first and last."""

    def labels(place: int) -> Sequence[Any]:
        if feature_names is not None:
            return feature_names[layout.span(place)]
        if isinstance(X, list | tuple) and hasattr(X[place] if place < len(X) else None, "iloc"):
            return X[place].columns if X[place].ndim == 2 else [X[place].name]
        return [None]

    ends = [(names[0], names[-1], len(names)) for names in map(labels, chosen)]
    return [None if not isinstance(a, str) else str(a) if count == 1 else f"{a} to {b}" for a, b, count in ends]


def gather_credits(mine: Sequence[BlockCredit], comm: Communicator) -> list[BlockCredit]:
    """All ranks' credits. Collective."""
    numbers = []
    for each in mine:
        name = b"" if each.name is None else each.name.encode(errors="replace")
        numbers += [each.block, each.width, each.credit, len(name), *name]
    flat, everyone, start = comm.concatenate(numbers).tolist(), [], 0
    while start < len(flat):
        block, width, credit, length = flat[start : start + 4]
        start += 4 + int(length)
        name = bytes(map(int, flat[start - int(length) : start]))
        everyone.append(BlockCredit(int(block), name.decode() or None, int(width), credit))
    return everyone


def summary_table(credits: Sequence[BlockCredit], ranks: Sequence[int], dense: BlockCredit | None) -> Any:
    import pandas as pd  # here, since fitting and predicting do without it

    kept = sorted((each for each in credits if ranks[each.block]), key=lambda each: -each.credit)
    rows = [*kept, *([dense] if dense else [])]
    shares = np.array([each.credit for each in rows], dtype=float)
    columns = {
        "block": pd.array([each.block for each in kept] + [None] * bool(dense), dtype="Int64"),
        "name": [each.name or f"block {each.block}" for each in rows],
        "columns": pd.array([each.width for each in rows], dtype="Int64"),
        "rank": pd.array([ranks[each.block] for each in kept] + [None] * bool(dense), dtype="Int64"),
        "share": shares / (shares.sum() or 1.0),
    }
    return pd.DataFrame(columns)
