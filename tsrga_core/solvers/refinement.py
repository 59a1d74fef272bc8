"""Refinement: find each screened block's rank, drop those of rank zero, and fit the rest exactly at those ranks.

    minimise |Y - sum_j X_j B_j|^2 + alpha sum_j (|X_j|^2 / q_j) |B_j|^2  subject to  rank(B_j) <= r_j

The rank r_j counts the singular values of the block's least-squares estimate, whitened by its covariance, that lie
above what noise would give. Everything runs on the screened blocks' moments, in coordinates where each block's own
Gram matrix is the identity, at a cost free of n.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrf, dpotri

from tsrga_core.data.blocks import Index, Layout
from tsrga_core.parallel.communicator import Array
from tsrga_core.products.interface import Moments
from tsrga_core.solvers.reduced_rank import JITTER, Quadratic, cholesky, recount, settle

# Within a block, an eigenvalue of the correlation matrix this small marks an exact linear dependence.
_NULL = 1e-11
# Whitening magnifies the Gram matrix's rounding errors. A penalty just above them keeps the result positive definite.
_ROUNDING = 1e-14
# Least squares leaves too little to measure the noise by once it has this share of the rows as columns.
_CROWDED = 0.9
_RECOUNTS = 4


@dataclass(frozen=True)
class Shrinkage:
    """The refinement's settings: the ridge penalty, the multiplier of the noise edge and a cap on every rank."""

    alpha: float
    edge: float
    max_rank: int | None


def noise_edges(widths: Array, d: int, n_blocks: int) -> Array:
    """The singular value that a (width, d) matrix of unit noise rarely exceeds, even if picked from `n_blocks`."""
    typical = np.sqrt(widths) + np.sqrt(d)
    return np.maximum(1.25 * typical, typical + np.sqrt(2 * np.log(n_blocks)) - 1.5)


class Refiner:
    """Refines on the first few of the blocks in `moments`, which come in the order in which stage one found them.

    `widths` are the blocks' widths in X, and `n_blocks` the number of blocks that they were picked from. With `trim`, a
    block that could fit all the rows by itself is cut to its leading principal components.
    """

    def __init__(self, moments: Moments, widths: Index, n_blocks: int, alpha: float, *, trim: bool) -> None:
        self._moments, self._n_blocks = moments, n_blocks
        self._room = _CROWDED * (moments.n - 1)
        whitened = [self._whiten(block, alpha, width, trim) for block, width in enumerate(widths.tolist())]
        self._bases = [basis for basis, _ in whitened]
        self._freedoms = np.array([freedom for _, freedom in whitened])
        layout = Layout([basis.shape[1] for basis in self._bases])
        if moments.layout.n_columns == len(layout):
            scales = np.ravel(self._bases)
            gram, cross = moments.gram * np.outer(scales, scales), moments.cross * scales[:, np.newaxis]
        else:
            gram, cross = self._project(self._project(moments.gram).T), self._project(moments.cross)
        for _, columns in layout.by_width():
            gram[columns[:, :, np.newaxis], columns[:, np.newaxis]] = np.eye(columns.shape[1])
        gram = _positive(gram)
        self._problem = Quadratic(layout, gram, cross, moments.total)
        self._factor = cholesky(gram, JITTER)
        explained = np.square(solve_triangular(self._factor, cross, lower=True, check_finite=False)).sum(axis=1)
        self._nested_losses = moments.total - np.cumsum([0, *layout.sum(explained)])
        self._inverses: dict[int, Array] = {}
        self._settled: dict[bytes, Array] = {}

    def refine(self, count: int, edge: float, max_rank: int | None) -> tuple[dict[int, Array], dict[int, int]]:
        """The coefficients (width, d) and ranks, by block number, of those of the first `count` blocks that stay."""
        problem = self._problem.take(np.arange(count))
        d = problem.cross.shape[1]
        caps = np.minimum(problem.layout.widths, min(d, max_rank or d))
        if edge == 0:
            ranks, B = caps, self._settle(problem, caps)
        else:
            edges = edge * noise_edges(self._freedoms[:count], d, self._n_blocks)
            ranks = np.minimum(self._count_ranks(edges), caps)
            B = self._settle(problem, ranks)
            # Blocks that overlap hide their shared directions from the count above; beside the others' fits they show.
            for _ in range(_RECOUNTS):
                recounted = recount(problem, B, ranks, edges * self._deviation(problem.loss(B), ranks), caps)
                if np.array_equal(recounted, ranks):
                    break
                ranks, B = recounted, self._settle(problem, recounted)
        kept = np.flatnonzero(ranks).tolist()
        ids = self._moments.layout.ids.tolist()
        coef = {ids[block]: self._bases[block] @ B[problem.layout.span(block)] for block in kept}
        return coef, {ids[block]: int(ranks[block]) for block in kept}

    def _whiten(self, block: int, alpha: float, width: int, trim: bool) -> tuple[Array, float]:
        """W with W'(X_j'X_j + ridge) W = I over the directions in which X_j varies, and its degrees of freedom."""
        span = self._moments.layout.span(block)
        gram = self._moments.gram[span, span]
        ridge = alpha * np.trace(gram) / width
        if len(gram) == 1:
            return (gram + ridge) ** -0.5, gram[0, 0] / (gram[0, 0] + ridge)
        # Without a penalty the columns' units must not matter, not even to what counts as a dependence.
        own_units = alpha == 0 and not (trim and len(gram) > self._room)
        squares = np.diag(gram) if own_units else np.full(len(gram), np.trace(gram) / len(gram))
        scales = np.divide(1, np.sqrt(squares), out=np.zeros(len(gram)), where=squares > 0)
        values, vectors = np.linalg.eigh(gram * np.outer(scales, scales))
        ridge *= scales[0] ** 2
        kept = np.flatnonzero(values > _NULL * values[-1])
        if trim and (values[kept] / (values[kept] + ridge)).sum() > self._room:
            kept = kept[-max(1, int(self._moments.n) // 2) :]
        basis = scales[:, np.newaxis] * vectors[:, kept] / np.sqrt(values[kept] + ridge + _ROUNDING * values[-1])
        return basis, (values[kept] / (values[kept] + ridge)).sum()

    def _project(self, by_column: Array) -> Array:
        layout = self._moments.layout
        return np.vstack([basis.T @ by_column[layout.span(block)] for block, basis in enumerate(self._bases)])

    def _deviation(self, loss: float, ranks: Index) -> float:
        """The noise's standard deviation, from the loss of a fit at these ranks."""
        n, d = self._moments.n, self._moments.cross.shape[1]
        widths = self._problem.layout.widths[: len(ranks)]
        spent = (ranks * (widths + d - ranks) * self._freedoms[: len(ranks)] / widths).sum()
        return float(np.sqrt(max(loss, 1e-14 * self._moments.total) / max((n - 1) * d - spent, 1)))

    def _count_ranks(self, edges: Array) -> Index:
        """Each block's rank by least squares, after dropping the blocks of rank zero one by one, weakest first.

        Dropping them together would lose both of two blocks that stand in for each other.
        """
        active = np.arange(self._believable(edges))
        ranks = np.zeros(len(edges), dtype=np.intp)
        problem = self._problem.take(active)
        if not active.size:
            return ranks
        if active.size not in self._inverses:
            lower = np.tril(dpotri(self._factor[: len(problem.gram), : len(problem.gram)], lower=True)[0])
            self._inverses[active.size] = lower + np.tril(lower, -1).T
        layout, inverse = problem.layout, self._inverses[active.size]
        B = inverse @ problem.cross
        B += inverse @ (problem.cross - problem.gram @ B)
        loss, d = problem.loss(B), B.shape[1]
        while active.size:
            ranks[active] = np.minimum(layout.widths, d)
            limits = edges[active] * self._deviation(loss, ranks)
            strength = np.empty(active.size)
            for blocks, columns in layout.by_width():
                factors = np.linalg.cholesky(inverse[columns[:, :, np.newaxis], columns[:, np.newaxis]])
                values = np.linalg.svdvals(np.linalg.solve(factors, B[columns])) / limits[blocks, np.newaxis]
                ranks[active[blocks]], strength[blocks] = (values > 1).sum(axis=1), values[:, 0]
            # Of equally weak blocks, the one found last goes.
            weakest = np.flatnonzero(strength <= strength.min() + 1e-3)[-1]
            if strength[weakest] > 1:
                break
            others = np.delete(np.arange(active.size), weakest)
            span, rest = layout.span(weakest), layout.columns(others)
            solved = np.linalg.solve(inverse[span, span], np.hstack([B[span], inverse[span, rest]]))
            loss += float(np.vdot(B[span], solved[:, :d]))
            B = B[rest] - inverse[rest, span] @ solved[:, :d]
            inverse = inverse[rest][:, rest] - inverse[rest, span] @ solved[:, d:]
            active, layout = active[others], layout.take(others)
        return ranks

    def _believable(self, edges: Array) -> int:
        """How many of the first blocks to fit by least squares.

        A path that runs on into the noise picks what fits the noise best, and least squares on all of it would take the
        noise for far smaller than it is. So the path is cut where an information criterion is lowest.
        """
        n, d = self._moments.n, self._moments.cross.shape[1]
        spent = np.cumsum([0, *self._freedoms[: len(edges)]])
        spent = spent[spent <= self._room]
        variances = np.maximum(self._nested_losses[: len(spent)], JITTER * self._moments.total) / (n - 1 - spent)
        return int(np.argmin((n - 1) * d * np.log(variances) + np.cumsum([0, *edges**2])[: len(spent)]))

    def _settle(self, problem: Quadratic, ranks: Index) -> Array:
        """The best coefficients at these ranks. Candidates of a search often arrive at the same ones."""
        kept = np.flatnonzero(ranks)
        key = np.trim_zeros(ranks, "b").tobytes()
        if key not in self._settled:
            self._settled[key] = settle(problem.take(kept), ranks[kept]) if kept.size else problem.cross[:0]
        B = np.zeros_like(problem.cross)
        B[problem.layout.columns(kept)] = self._settled[key]
        return B


def _positive(gram: Array) -> Array:
    """The matrix itself or, if rounding has left it indefinite, its unit diagonal made just dominant enough."""
    if dpotrf(gram + JITTER / 10 * np.eye(len(gram)), lower=True, overwrite_a=True)[1] == 0:
        return gram
    excess = 2 * abs(np.linalg.eigvalsh(gram)[0])
    return (gram + excess * np.eye(len(gram))) / (1 + excess)
