"""Upper bounds on the largest singular values of a batch of matrices that change by a rank-one update a step.

From cheap to tight:
  1. A step replaces only the column S v, so the squared value grows by at most the new column's squared length.
  2. The Frobenius norm.
  3. Schatten norms of order 4, 8, 16, ..., each one squaring of S'S more. They fall to the singular value quickly.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsrga_core.blocks import Index
from tsrga_core.communicator import Array

Single = NDArray[np.float32]

_MAX_SQUARINGS = 7


@dataclass(frozen=True)
class Run:
    """Step k subtracts moves[k] (X_j'a_k) rights[k]' from S_j.

    Before it, a block is ruled out if its singular value is below limits[k] norm - margins[k] size, where `size` is
    the block's Frobenius norm.
    """

    rights: Single
    moves: Single
    limits: Array
    margins: Array

    @property
    def updates(self) -> Single:
        return self.moves[:, np.newaxis] * self.rights


def first_doubt(
    run: Run, scores: Single, correlations: Single, norms: Array, sizes: Array, sharpen: Callable[[Index], Array]
) -> tuple[int, Index]:
    """The first step at which some blocks cannot be ruled out, and those blocks; the run's length if there is none.

    `scores` (blocks, width, d), which is overwritten, holds the S_j before the run, and `correlations`
    (blocks, width, steps) the X_j'a_k. `norms` are lower bounds; `sharpen` gives the exact ones of some blocks.
    """
    count, width, d = scores.shape
    length, updates, norms = len(run.moves), run.updates, norms.copy()
    flat_scores, flat_correlations = scores.reshape(-1, d), correlations.reshape(-1, length)
    new_columns = flat_scores @ run.rights.T - flat_correlations @ np.triu(updates @ run.rights.T)
    new_columns = new_columns.reshape(count, width, length)
    growth = np.einsum("bqk,bqk->kb", new_columns, new_columns)

    squared_bounds = np.full(count, np.inf)
    applied = 0
    for k in range(length):
        limits = np.maximum(run.limits[k] * norms - run.margins[k] * sizes, 0)
        doubted = np.flatnonzero(squared_bounds >= limits**2)
        if doubted.size > count // 4:
            # Renewing all bounds together keeps them from expiring one after another.
            flat_scores -= flat_correlations[:, applied:k] @ updates[applied:k]
            applied, doubted, current = k, np.arange(count), scores
        elif doubted.size:
            current = scores[doubted] - correlations[doubted, :, applied:k] @ updates[applied:k]
        if doubted.size:
            bounds = singular_value_bounds(current, limits[doubted])
            squared_bounds[doubted] = bounds**2
            # Exact norms are dear, so the likeliest rivals go first: one of them ends the search.
            left = np.flatnonzero(bounds >= limits[doubted])
            left = left[np.argsort(-bounds[left] / norms[doubted[left]], kind="stable")]
            for batch in np.split(left, 8 * 2 ** np.arange(int(np.log2(1 + left.size / 8)))) if left.size else []:
                blocks = doubted[batch]
                norms[blocks] = sharpen(blocks)
                rivals = blocks[bounds[batch] >= run.limits[k] * norms[blocks] - run.margins[k] * sizes[blocks]]
                if rivals.size:
                    return k, rivals
        # With one response the column S v is all of S.
        squared_bounds = growth[k].astype(np.float64) if d == 1 else squared_bounds + growth[k]
    return length, np.empty(0, dtype=np.intp)


def singular_value_bounds(matrices: NDArray[Any], goals: Array) -> Array:
    """Upper bounds for a stack of matrices, each tightened until it is below its goal or as tight as it gets."""
    bounds = _frobenius(matrices)
    if min(matrices.shape[1:]) == 1:
        return bounds
    open_ = np.flatnonzero((bounds >= goals) & (bounds > 0))
    # The true power of S'S is bound ** order * power / |power|.
    power = matrices if open_.size == len(matrices) else matrices[open_]
    size, order = bounds[open_], 1
    for _ in range(_MAX_SQUARINGS):
        if not open_.size:
            break
        # Two separate arrays also keep numpy from choosing syrk, which is slower than gemm at these sizes.
        scaled = power * (1 / size**2).astype(power.dtype)[:, np.newaxis, np.newaxis]
        power = scaled.mT @ power if power.shape[1] > power.shape[2] else scaled @ power.mT
        size, order = _frobenius(power), 2 * order
        bounds[open_] *= size ** (1 / order)
        still = bounds[open_] >= goals[open_]
        if not still.all():
            open_, power, size = open_[still], power[still], size[still]
    return bounds


def _frobenius(matrices: NDArray[Any]) -> Array:
    flat = matrices.reshape(len(matrices), -1)
    return np.sqrt(np.vecdot(flat, flat), dtype=np.float64)
