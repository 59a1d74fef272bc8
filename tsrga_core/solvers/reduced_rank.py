"""Least squares with a rank limit on each block, for blocks whose own Gram matrices are the identity.

Updating one block at a time crawls when blocks are collinear. So B_j = A_j V_j is fitted by alternating between all
the A_j together, by conjugate gradients, and all the V_j together, exactly. Each round starts from a point
extrapolated along the last move, unless that raises the loss. A round costs a few products of columns^2 d operations.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtri

from tsrga_core.data.blocks import Index, Layout, as_slice
from tsrga_core.parallel.communicator import Array
from tsrga_core.products.spectra import right_spectrum

# Added to a unit diagonal, so that blocks which overlap exactly share their common directions.
JITTER = 1e-8
# The rounds end when one lowers the loss by less than this share of it.
_TOLERANCE = 1e-7
_MAX_ROUNDS = 200
# Conjugate gradients end when the squared gradient has fallen to this share.
_GRADIENT_SHARE = 0.02
_MAX_GRADIENT_STEPS = 8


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
    factor = cholesky(problem.gram, JITTER)
    B = dpotrs(factor, problem.cross, lower=True)[0]
    for _ in range(2):  # takes the jitter's bias out again, wherever the data determine B
        B += dpotrs(factor, problem.cross - problem.gram @ B, lower=True)[0]
    if (ranks >= np.minimum(problem.layout.widths, B.shape[1])).all():
        return B

    V = np.vstack([right_spectrum(B[problem.layout.span(block)])[1][:rank] for block, rank in enumerate(ranks)])
    alternate = _Alternation(problem, ranks)
    B, V, loss = alternate(B, V)
    moves, momentum = (0 * B, 0 * V), 0.5
    for _ in range(_MAX_ROUNDS):
        new_B, new_V, new_loss = alternate(B + momentum * moves[0], V + momentum * moves[1])
        if new_loss > loss and moves[1].any():
            moves, momentum = (0 * B, 0 * V), momentum / 2
            continue
        moves, momentum = (new_B - B, new_V - V), min(1.0, 1.3 * momentum)
        gain, B, V, loss = loss - new_loss, new_B, new_V, new_loss
        if gain <= _TOLERANCE * loss + 1e-14 * problem.total:
            break
    return B


def recount(problem: Quadratic, B: Array, ranks: Index, edges: Array, caps: Index) -> Index:
    """Each block's number of singular values above its edge, given the other blocks' coefficients in B.

    A block whose count changes is refitted before the next is counted, so that two do not claim the same signal.
    """
    B, ranks = B.copy(), ranks.copy()
    for block, (edge, cap) in enumerate(zip(edges.tolist(), caps.tolist(), strict=True)):
        span = problem.layout.span(block)
        target = B[span] + problem.cross[span] - problem.gram[span] @ B
        values, V = right_spectrum(target)
        count = min(int(np.count_nonzero(values > edge)), cap)
        if count != ranks[block]:
            ranks[block], B[span] = count, target @ V[:count].T @ V[:count]
    return ranks


def cholesky(gram: Array, jitter: float | Array) -> Array:
    """The lower Cholesky factor of gram + diag(jitter)."""
    loaded = np.array(gram.T, order="F")
    np.einsum("ii->i", loaded)[:] += jitter
    factor, failed = dpotrf(loaded, lower=True, overwrite_a=True)
    if failed:
        raise LinAlgError("the refinement met a Gram matrix that is not positive definite; try a positive alpha.")
    return factor


class _Alternation:
    """One round. V (R, d) stacks the V_j, for R the sum of the ranks; A (columns, R) is block-diagonal in the A_j."""

    def __init__(self, problem: Quadratic, ranks: Index) -> None:
        self._problem = problem
        blocks = np.arange(len(ranks))
        owners = np.repeat(blocks, ranks)
        self._pattern = (np.repeat(blocks, problem.layout.widths)[:, np.newaxis] == owners).astype(np.float64)
        self._same_block = (owners[:, np.newaxis] == owners).astype(np.float64)

    def __call__(self, B: Array, V: Array) -> tuple[Array, Array, float]:
        """Improve on B within the row spaces of V, then on V; gives the new B and V, and the loss."""
        gram, cross = self._problem.gram, self._problem.cross
        overlaps = (V @ V.T) * self._same_block
        lengths = cholesky(overlaps, 1e-12 * overlaps.max())
        V = dtrtri(lengths, lower=True)[0] @ V
        A = self._fit_left((B @ V.T) * self._pattern, V)

        inner, outer = A.T @ (gram @ A), A.T @ cross
        damping = JITTER * (np.vecdot(A.T, A.T) + JITTER * inner.max()) + np.finfo(np.float64).tiny
        V += dpotrs(cholesky(inner, damping), outer - inner @ V, lower=True)[0]
        # V goes back in the basis in which it came, so that its move can be extrapolated.
        return A @ V, lengths @ V, self._problem.total + float(np.vdot(V, inner @ V - 2 * outer))

    def _fit_left(self, A: Array, V: Array) -> Array:
        """Conjugate gradients on A. With orthonormal V_j each block's own Hessian is the identity."""
        gram, transposed = self._problem.gram, np.ascontiguousarray(V.T)
        descent = ((self._problem.cross - gram @ (A @ V)) @ transposed) * self._pattern
        direction, square = descent, np.vdot(descent, descent)
        enough = max(_GRADIENT_SHARE * square, 1e-24 * self._problem.total)
        for _ in range(_MAX_GRADIENT_STEPS):
            if square <= enough:
                break
            image = ((gram @ (direction @ V)) @ transposed) * self._pattern
            curvature = np.vdot(direction, image)
            if curvature <= 1e-14 * square:
                break
            A += square / curvature * direction
            descent = descent - square / curvature * image
            square, last = np.vdot(descent, descent), square
            direction = descent + square / last * direction
        return A
