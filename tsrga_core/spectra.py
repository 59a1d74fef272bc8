"""Singular values and vectors of small matrices, and bounds on them, without the overhead of the general routines."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import svd
from scipy.linalg.lapack import dgesdd, dsyevr

from tsrga_core.communicator import Array


def top_eigenvalue(gram: Array) -> float:
    """The largest eigenvalue of a positive semi-definite matrix."""
    return max(_top_eigenpair(gram)[0], 0.0)


def top_singular_triple(S: Array) -> tuple[float, Array, Array]:
    """The largest singular value of S (q, d) and its unit vectors u (q,) and v (d,); zeros if S is zero."""
    tall = S.shape[0] >= S.shape[1]
    A = S if tall else S.T
    short = _top_eigenpair(A.T @ A)[1]
    long = A @ short
    value = float(long @ long) ** 0.5
    if value > 0:
        long /= value
    return (value, long, short) if tall else (value, short, long)


def right_spectrum(S: Array) -> tuple[Array, Array]:
    """The singular values (k,) of S (q, d), largest first, and their right vectors (k, d), for k = min(q, d)."""
    _, values, vectors, failed = dgesdd(S, full_matrices=False)
    if failed:
        _, values, vectors = svd(S, full_matrices=False, lapack_driver="gesvd")
    return values, vectors


def singular_value_bounds(matrices: NDArray[Any], goals: Array, squarings: int) -> Array:
    """Upper bounds on the largest singular values of a stack of matrices.

    They are Schatten norms, of order 2, 4, 8 and so on, until a bound is below its goal or the squarings are used up.
    """
    bounds = _frobenius(matrices)
    if min(matrices.shape[1:]) == 1:
        return bounds
    open_ = np.flatnonzero((bounds >= goals) & (bounds > 0))
    power = matrices if open_.size == len(matrices) else matrices[open_]
    size, order = bounds[open_], 1
    for _ in range(squarings):
        if not open_.size:
            break
        # Two separate arrays also keep numpy from choosing syrk, which is slower than gemm at these sizes.
        scaled = power * (1 / size**2).astype(power.dtype)[:, np.newaxis, np.newaxis]
        if order > 1:
            power = scaled @ power
        else:
            power = scaled.mT @ power if power.shape[1] >= power.shape[2] else scaled @ power.mT
        size, order = _frobenius(power), 2 * order
        bounds[open_] *= size ** (1 / order)
        still = bounds[open_] >= goals[open_]
        if not still.all():
            open_, power, size = open_[still], power[still], size[still]
    return bounds


def _frobenius(matrices: NDArray[Any]) -> Array:
    flat = matrices.reshape(len(matrices), -1)
    return np.sqrt(np.vecdot(flat, flat), dtype=np.float64)


def _top_eigenpair(gram: Array) -> tuple[float, Array]:
    size = len(gram)
    if size == 1:
        return float(gram[0, 0]), np.ones(1)
    values, vectors, found, _, failed = dsyevr(gram.T, range="I", il=size, iu=size)
    if failed or found != 1:  # bisection can miss an eigenvalue inside a tight cluster
        values, vectors = np.linalg.eigh(gram)
        return float(values[-1]), vectors[:, -1]
    return float(values[0]), vectors[:, 0]
