"""Leading singular values and vectors of small matrices, without paying for the rest of the spectrum."""

import numpy as np
from scipy.linalg.lapack import dsyevr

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


def leading_right_vectors(S: Array, count: int) -> Array:
    """The right singular vectors (count, d) of the `count` largest singular values of S (q, d)."""
    if S.shape[0] < S.shape[1]:
        return np.linalg.svd(S, full_matrices=False).Vh[:count]
    return np.linalg.eigh(S.T @ S).eigenvectors[:, ::-1][:, :count].T


def _top_eigenpair(gram: Array) -> tuple[float, Array]:
    size = len(gram)
    if size == 1:
        return float(gram[0, 0]), np.ones(1)
    values, vectors, found, _, failed = dsyevr(gram.T, range="I", il=size, iu=size)
    if failed or found != 1:  # bisection can miss an eigenvalue inside a tight cluster
        values, vectors = np.linalg.eigh(gram)
        return float(values[-1]), vectors[:, -1]
    return float(values[0]), vectors[:, 0]
