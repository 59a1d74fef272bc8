"""Turning what the caller passed into `Blocks`, a response and folds, or refusing it by name.

X is not scanned here: the first pass of a fit finds NaN and infinity at no cost (`Blocks.require_summable`).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.model_selection import check_cv
from sklearn.utils.validation import check_array, validate_data

from tsrga_core.data.blocks import Blocks, Index, Layout
from tsrga_core.parallel.communicator import Array, Communicator


@dataclass(frozen=True)
class Problem:
    """This rank's blocks, numbered among all ranks', the response Y (n, d), and the size of all ranks' X together."""

    blocks: Blocks
    Y: Array
    comm: Communicator
    n_blocks: int
    n_columns: int

    def take_rows(self, rows: Index) -> "Problem":
        return Problem(self.blocks.take_rows(rows), self.Y[rows], self.comm, self.n_blocks, self.n_columns)


def is_block_list(X: Any) -> bool:
    """Tell a list of blocks from a list of rows. An empty list is a rank's way to own nothing."""
    if not isinstance(X, list | tuple):
        return False
    return len(X) == 0 or np.ndim(X[0]) == 2 or any(getattr(block, "ndim", 0) == 2 for block in X)


def read_blocks(estimator: BaseEstimator, X: Any, widths: Sequence[int] | None, *, reset: bool, n: int = 0) -> Blocks:
    """View a matrix, DataFrame or list of them as blocks, and record or check the estimator's features.

    `widths` cuts a matrix into blocks; None makes one of each column. `n` is the row count of an empty list.
    """
    if is_block_list(X):
        parts = [_panels(block, f"block {number} of X", vector=True) for number, block in enumerate(X)]
        panels = [panel for part in parts for panel in part]
        found = [sum(panel.shape[1] for panel in part) for part in parts]
        for number, part in enumerate(parts):
            if len(part[0]) != len(panels[0]):
                raise ValueError(
                    f"block {number} of X has {len(part[0])} rows but block 0 has {len(panels[0])}; "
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
        return Blocks(_join_adjacent(panels), layout, len(panels[0]) if panels else n)

    panels = _panels(X, "X", vector=False)
    validate_data(estimator, X if hasattr(X, "columns") else panels[0], reset=reset, skip_check_array=True)
    return Blocks(_join_adjacent(panels), _layout(widths, sum(panel.shape[1] for panel in panels)), len(panels[0]))


def read_response(estimator: BaseEstimator, y: Any) -> Array:
    """A finite float64 response, (n,) or (n, d) as it was given."""
    if y is None:
        raise ValueError(f"{type(estimator).__name__} requires y to be passed, but the target y is None.")
    _refuse_masked(y, "Y")
    Y = check_array(y, dtype=np.float64, ensure_2d=False, ensure_all_finite=False, input_name="y")
    if not np.isfinite(Y).all():
        place = np.argwhere(~np.isfinite(Y))[0]
        kind = "NaN" if np.isnan(Y[tuple(place)]) else "infinity"
        raise ValueError(f"Input y contains {kind} in row {place[0]}; drop that row or fill it in.")
    if max(Y.max(), -Y.min()) > 1e100:
        raise ValueError("Input y holds values beyond 1e100; rescale it.")
    return Y


def pose(blocks: Blocks, Y: Array, comm: Communicator) -> Problem:
    """Check that the ranks' inputs fit together, and number the blocks in rank order. Collective."""
    if blocks.n != len(Y):
        raise ValueError(f"X has {blocks.n} rows but Y has {len(Y)}: inconsistent numbers of samples; align them.")
    advice = "pass the same Y, with its rows in the same order, on every rank"
    comm.require_same(repr(Y.shape).encode(), "The shape of Y", advice)
    comm.require_same(Y + 0.0 if comm.size > 1 else Y, "Y", advice)  # adding zero turns -0.0 into 0.0
    counts, columns = comm.allgather([len(blocks.layout), blocks.layout.n_columns]).astype(int).T
    if counts.sum() == 0:
        raise ValueError("X has no blocks; pass a matrix or a list with at least one block.")
    layout = Layout(blocks.layout.widths, counts[: comm.rank].sum() + np.arange(len(blocks.layout)))
    numbered = Blocks(blocks.panels, layout, blocks.n)
    return Problem(numbered, Y.reshape(len(Y), -1), comm, int(counts.sum()), int(columns.sum()))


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


def _panels(X: Any, name: str, *, vector: bool) -> list[NDArray[Any]]:
    """The columns of one array or DataFrame, as views wherever their type is a plain numeric one."""
    _refuse_masked(X, name)
    if hasattr(X, "iloc") and X.ndim == 2 and X.size and not _is_one_array(X):
        return [_column(column, f"column {label!r} of {name}") for label, column in X.items()]
    if vector and np.ndim(X) == 1:
        X = np.asarray(X)[:, np.newaxis]
    if isinstance(X, np.ndarray) and X.ndim == 2 and X.size and X.dtype.kind in "biuf":
        return [np.asarray(X)]
    if vector and 0 in np.shape(X):
        raise ValueError(f"{name} is empty, with shape {np.shape(X)}; leave it out.")
    X = check_array(X, ensure_all_finite=False, input_name="X")
    if X.dtype.kind in "mM":
        raise ValueError(f"{name} holds dates or durations; convert them to numbers.")
    return [X if X.dtype.kind in "biuf" else X.astype(np.float64)]


def _is_one_array(frame: Any) -> bool:
    """Whether a DataFrame converts to a numeric array without a copy."""
    top = frame.iloc[:1].to_numpy()
    return top.dtype.kind in "biuf" and np.may_share_memory(top, frame.iloc[:1, 0].to_numpy())


def _column(column: Any, name: str) -> NDArray[Any]:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return column.to_numpy()[:, np.newaxis]
    try:
        if column.dtype.kind not in "mMc":
            return column.to_numpy(dtype=np.float64, na_value=np.nan)[:, np.newaxis]
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name} holds {column.dtype} values, not real numbers; convert or drop it.")


def _refuse_masked(values: Any, name: str) -> None:
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values; drop or fill them in.")


def _join_adjacent(panels: list[NDArray[Any]]) -> list[NDArray[Any]]:
    """Rejoin consecutive column slices of one array, which can then be read in large tiles."""
    runs: list[tuple[NDArray[Any], int]] = []
    expected = None
    for panel in panels:
        address = panel.__array_interface__["data"][0]
        kind = (id(panel.base), panel.dtype, panel.strides)
        if panel.base is not None and (kind, address) == expected:
            runs[-1] = (runs[-1][0], runs[-1][1] + panel.shape[1])
        else:
            runs.append((panel, panel.shape[1]))
        expected = (kind, address + panel.shape[1] * panel.strides[1])
    return [
        first if width == first.shape[1] else np.lib.stride_tricks.as_strided(first, (len(first), width), first.strides)
        for first, width in runs
    ]


def _brief(widths: Any) -> str:
    return np.array2string(np.asarray(widths), threshold=12, separator=", ", max_line_width=200)
