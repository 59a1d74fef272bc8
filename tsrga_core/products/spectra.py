"""Singular values and vectors of small matrices, and bounds on them, without the overhead of the general routines."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import svd
from scipy.linalg.lapack import dgesdd, dsyevr

from tsrga_core.parallel.communicator import Array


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


def schatten_bounds(matrices: NDArray[Any], scales: Array, products: int) -> Array:
    """Upper bounds on the largest singular values of a stack of matrices: Schatten norms of order 2^(products + 1).

    Each costs `products` small matrix products, in the matrices' own precision. `scales` are rough guesses at the
    values, which keep the powers in range. A bad guess gives a loose or infinite bound, never a false one.
    """
    order = 2 ** (products + 1)
    with np.errstate(all="ignore"):
        # Two separate arrays also keep numpy from choosing syrk, which is slower than gemm at these sizes.
        scaled = matrices * (scales**-2.0).astype(matrices.dtype)[:, np.newaxis, np.newaxis]
        power = scaled.mT @ matrices if matrices.shape[1] >= matrices.shape[2] else scaled @ matrices.mT
        for _ in range(products - 1):
            power = power @ power
        bounds = scales * (_squared_norms(power) + 1e-30) ** (1 / order)
    return np.where(np.isnan(bounds), np.inf, bounds)


def singular_value_bounds(matrices: NDArray[Any], goals: Array) -> Array:
    """Upper bounds for a stack of matrices, each tightened until it is below its goal or all but exact."""
    bounds = np.sqrt(_squared_norms(matrices))
    for products in (3, 6) if min(matrices.shape[1:]) > 1 else ():
        open_ = np.flatnonzero(bounds >= goals)
        if open_.size:
            chosen = matrices if open_.size == len(matrices) else matrices[open_]
            bounds[open_] = np.minimum(bounds[open_], schatten_bounds(chosen, bounds[open_], products))
    return bounds


def _top_eigenpair(gram: Array) -> tuple[float, Array]:
    size = len(gram)
    if size == 1:
        return float(gram[0, 0]), np.ones(1)
    values, vectors, found, _, failed = dsyevr(gram.T, range="I", il=size, iu=size)
    if failed or found != 1:  # bisection can miss an eigenvalue inside a tight cluster
        values, vectors = np.linalg.eigh(gram)
        return float(values[-1]), vectors[:, -1]
    return float(values[0]), vectors[:, 0]


def _squared_norms(matrices: NDArray[Any]) -> Array:
    flat = matrices.reshape(len(matrices), -1)
    return np.vecdot(flat, flat).astype(np.float64)
