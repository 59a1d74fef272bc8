"""Analytical nonlinear shrinkage (Ledoit and Wolf, Annals of Statistics, 2020), in factor form."""

import numpy as np

ROOT_FIVE = np.sqrt(5)
FAR = 100  # bandwidths, beyond which the kernel's Hilbert transform cancels badly and its limit is used
TINY = 1e-8


def shrunk_loadings(returns: np.ndarray, days: int, most: int) -> np.ndarray:
    """Return (firms, at most `most`) loadings of the shrunk correlations of (days, firms) columns of unit length.

    `days` is the effective number of rows. The eigenvalues left out are replaced by their mean, which changes
    little: shrinkage has nearly levelled them. Only the smaller of the two Gram matrices is formed.
    """
    firms, wide = returns.shape[1], returns.shape[1] > len(returns)
    values, vectors = np.linalg.eigh(returns @ returns.T if wide else returns.T @ returns)
    values, vectors = np.maximum(values[::-1][:days], TINY), vectors[:, ::-1]
    kept = min(most, firms - 1, days // 2)
    vectors = returns.T @ vectors[:, :kept] / np.sqrt(values[:kept]) if wide else vectors[:, :kept]
    shrunk = shrunk_eigenvalues(values, firms, days)
    rest = shrunk[kept:].mean() if firms <= days else max(firms - shrunk[:kept].sum(), TINY) / (firms - kept)
    loadings = vectors * np.sqrt(np.maximum(shrunk[:kept] - rest, 0))
    return loadings / np.sqrt((loadings**2).sum(axis=1) + rest)[:, None]


def shrunk_eigenvalues(values: np.ndarray, firms: int, days: int) -> np.ndarray:
    """Shrink the min(firms, days) largest sample eigenvalues."""
    bandwidths = values * days ** (-1 / 3)
    x = (values[:, None] - values) / bandwidths
    kernel = 3 / (4 * ROOT_FIVE) * (1 - x**2 / 5)
    with np.errstate(divide="ignore", invalid="ignore"):
        near = -0.3 * x + np.nan_to_num(kernel * np.log(np.abs((ROOT_FIVE - x) / (ROOT_FIVE + x))))
        transform = np.where(np.abs(x) < FAR, near, -1 / x) / np.pi
    density, hilbert = (np.mean(each / bandwidths, axis=1) for each in (np.maximum(kernel, 0), transform))
    ratio = min(firms / days, 1)
    return values / ((np.pi * ratio * values * density) ** 2 + (1 - ratio - np.pi * ratio * values * hilbert) ** 2)
