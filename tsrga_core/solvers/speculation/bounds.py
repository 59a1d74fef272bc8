"""Upper bounds on the largest singular values of a batch of matrices S_j that change by a rank-one update a step.

From cheap to tight:
  1. A step replaces only the column S v, so the squared value grows by at most the new column's squared length.
  2. A few consecutive steps change S only within the span V of their right vectors, so the squared value is at most
     that of the narrow head S V plus that of the tail, which is bounded once for all those steps.
  3. A Schatten norm of S itself.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tsrga_core.data.blocks import Index
from tsrga_core.parallel.communicator import Array
from tsrga_core.products.spectra import schatten_bounds, singular_value_bounds
from tsrga_core.solvers.speculation.single_pass import Single

_STRETCH = 16
# The tail is to be small beside the limits: directions above this share of them join the head.
_TAIL_SHARE = 0.35
_SAMPLED_BLOCKS = 8
_MOST_RIVALS = 8


@dataclass(frozen=True)
class SpeculativeRun:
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
    run: SpeculativeRun,
    scores: Single,
    correlations: Single,
    norms: Array,
    sizes: Array,
    sharpen: Callable[[Index], Array],
) -> tuple[int, Index]:
    """The first step at which some blocks cannot be ruled out, and the likeliest of them; else the run's length.

    `scores` (blocks, width, d) holds the S_j before the run, and `correlations` (blocks, width, steps) the X_j'a_k.
    `norms` are lower bounds; `sharpen` gives the exact ones of some blocks.
    """
    if scores.shape[1:] == (1, 1):
        return _first_doubt_of_numbers(run, scores[:, 0], correlations[:, 0], norms, sizes, sharpen)
    length, updates, norms = len(run.moves), run.updates, norms.copy()
    squared_bounds = np.full(len(scores), np.inf)

    def limits_at(k: int) -> Array:
        return np.maximum(run.limits[k] * norms - run.margins[k] * sizes, 0)

    for start in range(0, length, _STRETCH):
        steps = slice(start, min(start + _STRETCH, length))
        lowest = limits_at(start + int(run.limits[steps].argmin()))
        stretch = _Stretch(scores, correlations[:, :, steps], run.rights[steps], updates[steps], lowest)
        for k in range(steps.start, steps.stop):
            limits = limits_at(k)
            doubted = np.flatnonzero(squared_bounds >= limits**2)
            if doubted.size > len(scores) // 4:
                doubted = np.arange(len(scores))  # renewed together, the bounds do not expire one after another
            if doubted.size:
                bounds = stretch.bounds(k - start, doubted, limits[doubted])
                squared_bounds[doubted] = bounds**2
                # Exact norms are dear, so the likeliest rivals go first: one of them ends the search.
                left = np.flatnonzero(bounds >= limits[doubted])
                for batch in _doubling_batches(left[np.argsort(-bounds[left] / norms[doubted[left]], kind="stable")]):
                    norms[doubted[batch]] = sharpen(doubted[batch])
                    rivals = doubted[batch][bounds[batch] >= limits_at(k)[doubted[batch]]]
                    if rivals.size:
                        return k, rivals
            # With one response the new column is all of S.
            squared_bounds = stretch.growth[k - start] + (0 if scores.shape[2] == 1 else squared_bounds)
        if steps.stop < length:
            scores = scores - _times(correlations[:, :, steps], updates[steps])
    return length, np.empty(0, dtype=np.intp)


def _first_doubt_of_numbers(
    run: SpeculativeRun,
    scores: Single,
    correlations: Single,
    norms: Array,
    sizes: Array,
    sharpen: Callable[[Index], Array],
) -> tuple[int, Index]:
    """The same where each S_j is one number, so that all the steps can be followed at once."""
    length = len(run.moves)
    values = np.abs(scores - correlations @ np.triu(np.tile(run.updates, length), 1))
    doubts = values >= np.array([norms, sizes], np.float32).T @ np.array([run.limits, -run.margins], np.float32)
    for k in np.flatnonzero(doubts.any(axis=0)).tolist():
        doubted = np.flatnonzero(doubts[:, k])
        rivals = doubted[values[doubted, k] >= run.limits[k] * sharpen(doubted) - run.margins[k] * sizes[doubted]]
        if rivals.size:
            return k, rivals[np.argsort(-values[rivals, k] / norms[rivals], kind="stable")[:_MOST_RIVALS]]
    return length, np.empty(0, dtype=np.intp)


class _Stretch:
    """A few consecutive steps. `growth` (steps, blocks) is the squared length of the column that each one leaves."""

    def __init__(self, scores: Single, correlations: Single, rights: Single, updates: Single, limits: Array) -> None:
        self._scores, self._correlations, self._updates, self._limits = scores, correlations, updates, limits
        head, self._tail = _split_responses(scores, rights, limits)
        self._rank = head.shape[1]
        # The head before step k is _factors[:, :, :_rank + k] @ _recipe[:_rank + k].
        self._factors = np.concatenate([_times(scores, head) if self._tail.size else scores, correlations], axis=2)
        self._recipe = np.vstack([np.eye(self._rank, dtype=np.float32), -updates @ head])
        columns = _times(self._factors, np.triu(self._recipe @ (rights @ head).T, -self._rank))
        self.growth = (np.ones(scores.shape[1], np.float32) @ np.square(columns, out=columns)).T.astype(np.float64)

    def bounds(self, k: int, blocks: Index, goals: Array) -> Array:
        """Bounds before step k, each below its goal if the singular value clearly is."""
        factors = self._factors if len(blocks) == len(self._factors) else self._factors[blocks]
        heads = _times(factors[:, :, : self._rank + k], self._recipe[: self._rank + k])
        if not self._tail.size:
            return singular_value_bounds(heads, goals)
        bounds = np.hypot(schatten_bounds(heads, goals, 3), self._tail_bounds[blocks])
        open_ = np.flatnonzero(bounds >= goals)
        if open_.size:
            whole = self._scores[blocks[open_]] - _times(self._correlations[blocks[open_], :, :k], self._updates[:k])
            bounds[open_] = singular_value_bounds(whole, goals[open_])
        return bounds

    @cached_property
    def _tail_bounds(self) -> Array:
        return schatten_bounds(_times(self._scores, self._tail), self._limits, 2)


def _split_responses(scores: Single, rights: Single, limits: Array) -> tuple[Single, Single]:
    """Orthonormal bases (d, any) of the head and the tail. The tail is empty where splitting would save little."""
    _, width, d = scores.shape
    if min(width, d) >= 1.5 * len(rights):
        basis = np.linalg.qr(rights.T.astype(np.float64), mode="complete").Q
        head, tail = basis[:, : len(rights)], basis[:, len(rights) :]
        sample = slice(0, _SAMPLED_BLOCKS)
        relative = scores[sample] @ tail / np.maximum(limits[sample], 1e-30)[:, np.newaxis, np.newaxis]
        values, vectors = np.linalg.eigh(np.mean(relative.mT @ relative, axis=0))
        strong = values > _TAIL_SHARE**2
        if 1.5 * (len(rights) + strong.sum()) <= d:
            head, tail = np.hstack([head, tail @ vectors[:, strong]]), tail @ vectors[:, ~strong]
            return head.astype(np.float32), tail.astype(np.float32)
    return np.eye(d, dtype=np.float32), np.empty((d, 0), dtype=np.float32)


def _times(stack: Single, matrix: Single) -> Single:
    """stack @ matrix: block by block, which BLAS does without repacking, unless the blocks are too thin for that."""
    count, width, inner = stack.shape
    if width >= 16 and inner:
        return stack @ np.ascontiguousarray(matrix)
    return (stack.reshape(count * width, inner) @ matrix).reshape(count, width, matrix.shape[1])


def _doubling_batches(items: Index) -> list[Index]:
    return np.split(items, 8 * 2 ** np.arange(int(np.log2(1 + items.size / 8)))) if items.size else []
