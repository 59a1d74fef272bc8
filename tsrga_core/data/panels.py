"""Views of the columns of whatever holds them: arrays, DataFrames, nested lists and sparse matrices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils.validation import check_array


def panels_of(X: Any, name: str, *, vector: bool) -> list[Any]:
    """The columns of one array or DataFrame, as views wherever their type is a plain numeric one."""
    refuse_masked(X, name)
    if hasattr(X, "iloc") and X.ndim == 2 and X.size and hasattr(X, "sparse") and _fills_with_zero(X):
        X = X.sparse.to_coo()
    if sparse.issparse(X):
        if X.ndim != 2 or 0 in X.shape or X.dtype.kind not in "biuf":
            raise ValueError(
                f"{name} is sparse with shape {X.shape} and type {X.dtype}; pass a matrix of real numbers."
            )
        return [X]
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


def _fills_with_zero(frame: Any) -> bool:
    return all(dtype.fill_value == 0 for dtype in frame.dtypes)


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


def refuse_masked(values: Any, name: str) -> None:
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values; drop or fill them in.")


def join_adjacent(panels: list[NDArray[Any]]) -> list[NDArray[Any]]:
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
