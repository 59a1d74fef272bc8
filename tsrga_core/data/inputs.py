"""Turning what the caller passed into `Blocks`, a response and folds, or refusing it by name.

X is not scanned here: the first pass of a fit finds NaN and infinity at no cost (`Blocks.require_summable`).
"""

import copy
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.model_selection import check_cv
from sklearn.utils import get_tags
from sklearn.utils.validation import check_array, validate_data

from tsrga_core.data.blocks import Blocks, Index, Layout
from tsrga_core.data.corpus import is_corpus, read_corpus
from tsrga_core.data.mapped import BlockCache, MappedBlocks, is_mapped
from tsrga_core.data.panels import join_adjacent, panels_of, refuse_masked
from tsrga_core.data.problem import Problem
from tsrga_core.data.sparse import Compressed, SparseBlocks
from tsrga_core.parallel.communicator import Array, Communicator


def is_block_list(X: Any) -> bool:
    """Tell a list of blocks from a list of rows. An empty list is a rank's way to own nothing."""
    if not isinstance(X, list | tuple) or is_corpus(X):
        return False
    return len(X) == 0 or np.ndim(X[0]) == 2 or any(getattr(block, "ndim", 0) == 2 for block in X)


def read_blocks(estimator: BaseEstimator, X: Any, widths: Sequence[int] | None, *, reset: bool, n: int = 0) -> Blocks:
    """View a matrix, DataFrame or list of them as blocks, and record or check the estimator's features.

    `widths` cuts a matrix into blocks; None makes one of each column. `n` is the row count of an empty list.
    """
    if is_corpus(X):
        X = read_corpus(X, None if widths is None else _layout(widths, int(np.sum(widths))).n_columns)
    if is_block_list(X):
        parts = [panels_of(block, f"block {number} of X", vector=True) for number, block in enumerate(X)]
        panels = [panel for part in parts for panel in part]
        found = [sum(panel.shape[1] for panel in part) for part in parts]
        for number, part in enumerate(parts):
            if part[0].shape[0] != panels[0].shape[0]:
                raise ValueError(
                    f"block {number} of X has {part[0].shape[0]} rows but block 0 has {panels[0].shape[0]}; "
                    "give every block the same rows."
                )
        if widths is not None and not np.array_equal(widths, found):
            raise ValueError(
                f"X's blocks have widths {_brief(found)} but {_brief(widths)} are expected; make them agree."
            )
        layout = Layout(found)
        named = len(X) > 0 and all(hasattr(block, "iloc") and block.ndim == 2 for block in X)
        described: Any = np.empty((1, layout.n_columns))
        if named and len(names := [name for block in X for name in block.columns]) == len(set(names)):
            described = type(X[0])(described, columns=names)
        validate_data(estimator, described, reset=reset, skip_check_array=True)
        return _assemble(estimator, panels, layout, panels[0].shape[0] if panels else n)

    panels = panels_of(X, "X", vector=False)
    validate_data(estimator, X if hasattr(X, "columns") else panels[0], reset=reset, skip_check_array=True)
    return _assemble(estimator, panels, _layout(widths, sum(panel.shape[1] for panel in panels)), panels[0].shape[0])


def read_response(estimator: BaseEstimator, y: Any) -> Array:
    """A finite float64 response, (n,) or (n, d) as it was given."""
    if y is None:
        raise ValueError(f"{type(estimator).__name__} requires y to be passed, but the target y is None.")
    refuse_masked(y, "Y")
    Y = check_array(y, dtype=np.float64, ensure_2d=False, ensure_all_finite=False, input_name="y")
    if not np.isfinite(Y).all():
        place = np.argwhere(~np.isfinite(Y))[0]
        kind = "NaN" if np.isnan(Y[tuple(place)]) else "infinity"
        raise ValueError(f"Input y contains {kind} in row {place[0]}; drop that row or fill it in.")
    if max(Y.max(), -Y.min()) > 1e100:
        raise ValueError("Input y holds values beyond 1e100; rescale it.")
    return Y


def pose(blocks: Blocks, Y: Array, comm: Communicator, weights: Array | None = None) -> Problem:
    """Check that the ranks' inputs fit together, and number the blocks in rank order. Collective."""
    if blocks.n != len(Y):
        raise ValueError(f"X has {blocks.n} rows but Y has {len(Y)}: inconsistent numbers of samples; align them.")
    advice = "pass the same Y, with its rows in the same order, on every rank"
    comm.require_same(repr(Y.shape).encode(), "The shape of Y", advice)
    if comm.size > 1:
        # Adding zero turns -0.0 into 0.0.
        shared, name = (Y, "Y") if weights is None else (np.column_stack([Y, weights]), "Y or sample_weight")
        comm.require_same(shared + 0.0, name, advice)
    mine = [len(blocks.layout), blocks.layout.n_columns, isinstance(blocks, SparseBlocks)]
    counts, columns, stored_sparse = comm.allgather(mine).astype(int).T
    if counts.sum() == 0:
        raise ValueError("X has no blocks; pass a matrix or a list with at least one block.")
    layout = Layout(blocks.layout.widths, counts[: comm.rank].sum() + np.arange(len(blocks.layout)))
    numbered = copy.copy(blocks)
    numbered.layout = layout
    if any(is_mapped(panel) for panel in blocks.panels):
        numbered = MappedBlocks(BlockCache(numbered))
    return Problem(
        numbered, Y.reshape(len(Y), -1), comm, int(counts.sum()), int(columns.sum()), sparse=bool(stored_sparse.any())
    )


def read_folds(cv: Any, Y: Array, groups: Any, comm: Communicator) -> list[tuple[Index, Index]]:
    """The (train, valid) row numbers of a fold count, a splitter or a list of pairs. Collective."""
    rows = np.arange(len(Y))
    folds: list[tuple[Index, Index]] = []
    for pair in check_cv(cv).split(np.empty((len(Y), 1)), Y, groups):
        try:
            train, valid = (rows[side if isinstance(side, slice) else np.asarray(side)] for side in pair)
        except IndexError:
            raise ValueError(f"fold {len(folds)} of cv must hold row numbers below {len(Y)} on both sides.") from None
        if min(train.size, valid.size) == 0:
            raise ValueError(f"fold {len(folds)} of cv has no training rows or no validation rows; use fewer folds.")
        folds.append((train, valid))
    if not folds:
        raise ValueError("cv yields no folds; pass a number, a splitter or a list of (train, valid) row numbers.")
    if comm.size > 1:
        sides = np.concatenate([np.append(side, -1) for fold in folds for side in fold])
        comm.require_same(sides, "The split of cv", "give a shuffling splitter the same random_state on every rank")
    return folds


def weighted_folds(folds: list[tuple[Index, Index]], weights: Array | None) -> list[tuple[Index, Index]]:
    """The folds in the numbering of `Problem.weighted`. Those with no weight on one side are left out."""
    if weights is None or weights.all():
        return folds
    numbers = np.cumsum(weights > 0) - 1
    kept = [(numbers[train[weights[train] > 0]], numbers[valid[weights[valid] > 0]]) for train, valid in folds]
    if not (kept := [(train, valid) for train, valid in kept if train.size and valid.size]):
        raise ValueError("no fold of cv has rows of positive sample_weight on both sides; choose other folds.")
    return kept


def check_number(name: str, value: Any, low: float, high: float = np.inf, *, whole: bool = False) -> None:
    """Raise ValueError unless the setting is a number with low <= value < high."""
    if isinstance(value, bool) or not isinstance(value, Integral if whole else Real) or not low <= float(value) < high:
        limits = f"at least {low:g}" + (f" and below {high:g}" if high < np.inf else "")
        raise ValueError(f"{name} must be a {'whole' if whole else 'finite'} number, {limits}; got {value!r}.")


def _layout(widths: Sequence[int] | None, n_columns: int) -> Layout:
    if widths is None:
        return Layout(np.ones(n_columns))
    given = np.asarray(widths)
    if given.ndim != 1 or given.dtype.kind not in "iu" or (given < 1).any():
        raise ValueError(f"blocks must be a list of positive whole widths, or None; got {_brief(widths)}.")
    if given.sum() != n_columns:
        raise ValueError(
            f"the widths in blocks add up to {given.sum()} but X has {n_columns} columns; make them agree."
        )
    return Layout(given)


def _assemble(estimator: BaseEstimator, panels: list[Any], layout: Layout, n: int) -> Blocks:
    if not any(sparse.issparse(panel) for panel in panels):
        return Blocks(join_adjacent(panels), layout, n)
    if not get_tags(estimator).input_tags.sparse:
        raise TypeError(f"{type(estimator).__name__} takes no sparse X; pass X.toarray(), or use TSRGA.")
    parts = [panel if sparse.issparse(panel) else sparse.csc_array(panel.astype(np.float64)) for panel in panels]
    return SparseBlocks(Compressed.of(parts), layout)


def _brief(widths: Any) -> str:
    return np.array2string(np.asarray(widths), threshold=12, separator=", ", max_line_width=200)
