"""Least squares with a rank limit on each block, for blocks whose own Gram matrices are the identity.

Given the other blocks, a block's best coefficients are a truncated SVD. Sweeps of such updates crawl when blocks are
collinear, so the blocks without a binding limit are eliminated exactly, and the sweeps over the others are accelerated
by Anderson extrapolation, which is kept only when it lowers the loss.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.linalg.lapack import dsyevd

from tsrga_core.blocks import Index, Layout, as_slice
from tsrga_core.communicator import Array

# Added to a unit diagonal, so that blocks which overlap exactly share their common directions.
JITTER = 1e-8
# The sweeps end when one lowers the loss by less than this share of it.
_TOLERANCE = 1e-9
_MAX_SWEEPS = 200
_MEMORY = 6


@dataclass(frozen=True)
class Quadratic:
    """loss(B) = total - 2 <B, cross> + <B, gram B>, for B (columns, d)."""

    layout: Layout
    gram: Array
    cross: Array
    total: float

    def take(self, blocks: Index) -> "Quadratic":
        columns = as_slice(self.layout.columns(blocks))
        return Quadratic(self.layout.take(blocks), self.gram[columns][:, columns], self.cross[columns], self.total)

    def loss(self, B: Array) -> float:
        return self.total + float(np.vdot(B, self.gram @ B - 2 * self.cross))


def settle(problem: Quadratic, ranks: Index) -> Array:
    """Minimise the loss with block j of rank at most ranks[j] >= 1; a local minimum if any limit binds."""
    layout, d = problem.layout, problem.cross.shape[1]
    binds = ranks < np.minimum(layout.widths, d)
    if not binds.any():
        return _solve(problem.gram, problem.cross)
    bound, free = layout.columns(np.flatnonzero(binds)), layout.columns(np.flatnonzero(~binds))
    coupling = problem.gram[free][:, bound]
    solved = _solve(problem.gram[free][:, free], np.hstack([problem.cross[free], coupling]))
    gram = problem.gram[bound][:, bound] - coupling.T @ solved[:, d:]
    cross = problem.cross[bound] - coupling.T @ solved[:, :d]
    total = problem.total - float(np.vdot(problem.cross[free], solved[:, :d]))

    B = np.empty_like(problem.cross)
    B[bound] = _sweep_until_settled(Quadratic(layout.take(np.flatnonzero(binds)), gram, cross, total), ranks[binds])
    B[free] = solved[:, :d] - solved[:, d:] @ B[bound]
    return B


def recount(problem: Quadratic, B: Array, ranks: Index, edges: Array, caps: Index) -> Index:
    """Each block's number of singular values above its edge, given the other blocks' coefficients in B.

    A block whose count changes is refitted before the next is counted, so that two do not claim the same signal.
    """
    layout, B, ranks = problem.layout, B.copy(), ranks.copy()
    first = 0
    while True:
        targets = B + problem.cross - problem.gram @ B
        counts = np.empty_like(ranks)
        for blocks, columns in layout.by_width():
            counts[blocks] = (np.linalg.svdvals(targets[columns]) > edges[blocks, np.newaxis]).sum(axis=1)
        counts = np.minimum(counts, caps)
        changed = first + np.flatnonzero(counts[first:] != ranks[first:])
        if not changed.size:
            return ranks
        block, first = changed[0], changed[0] + 1
        ranks[block], B[layout.span(block)] = counts[block], _truncate(targets[layout.span(block)], counts[block])


def _solve(gram: Array, right: Array) -> Array:
    """Solve gram B = right, by the shortest B if there are many."""
    if not len(gram):
        return right
    factor = cho_factor(gram + JITTER * np.eye(len(gram)), lower=True, check_finite=False)
    B = cho_solve(factor, right, check_finite=False)
    for _ in range(2):  # takes the jitter's bias out again, wherever the data determine B
        B += cho_solve(factor, right - gram @ B, check_finite=False)
    return B


def _truncate(matrix: Array, rank: int) -> Array:
    """The nearest matrix of the given rank."""
    tall = len(matrix) >= matrix.shape[1]
    square = matrix.T @ matrix if tall else matrix @ matrix.T
    leading = dsyevd(square.T)[1][:, len(square) - rank :]
    return (matrix @ leading) @ leading.T if tall else leading @ (leading.T @ matrix)


def _sweep_until_settled(problem: Quadratic, ranks: Index) -> Array:
    spans = [problem.layout.span(block) for block in range(len(ranks))]
    gram = problem.gram + JITTER * np.eye(len(problem.gram))
    start = cho_solve(cho_factor(gram, lower=True, check_finite=False), problem.cross, check_finite=False)

    # Eliminating the free blocks has changed the diagonal blocks, so whiten again: B_j = bases[j] @ (whitened B_j).
    factors = [np.linalg.cholesky(gram[span, span]) for span in spans]
    bases = [solve_triangular(factor, np.eye(len(factor)), lower=True, check_finite=False).T for factor in factors]
    for _ in range(2):
        gram = np.vstack([basis.T @ gram[span] for basis, span in zip(bases, spans, strict=True)]).T
    cross = np.vstack([basis.T @ problem.cross[span] for basis, span in zip(bases, spans, strict=True)])
    whitened = Quadratic(problem.layout, np.ascontiguousarray(gram.T), cross, problem.total)
    start = np.vstack([factor.T @ start[span] for factor, span in zip(factors, spans, strict=True)])

    def sweep(B: Array) -> Array:
        B = B.copy()
        for span, rank in zip(spans, ranks.tolist(), strict=True):
            B[span] = _truncate(B[span] + cross[span] - whitened.gram[span] @ B, rank)
        return B

    B = sweep(start)
    loss = whitened.loss(B)
    points: list[Array] = []
    images: list[Array] = []
    point = B
    for _ in range(_MAX_SWEEPS):
        image = sweep(point)
        image_loss = whitened.loss(image)
        if image_loss > loss and point is not B:
            points, images, point = [], [], B
            continue
        gain, B, loss = loss - image_loss, image, image_loss
        if gain <= _TOLERANCE * loss + 1e-15 * problem.total:
            break
        points, images = [*points[-_MEMORY:], point.ravel()], [*images[-_MEMORY:], image.ravel()]
        point = _extrapolate(np.array(points), np.array(images)).reshape(B.shape) if len(points) > 1 else B
    return np.vstack([basis @ B[span] for basis, span in zip(bases, spans, strict=True)])


def _extrapolate(points: Array, images: Array) -> Array:
    """Anderson's guess at the fixed point of a map, from (k, size) points and their images."""
    changes = images - points
    products = changes @ changes.T
    weights = np.linalg.solve(products + 1e-10 * np.trace(products) * np.eye(len(products)), np.ones(len(products)))
    return weights / weights.sum() @ images
