"""Centred products of sparse columns, at a cost in proportion to the stored values.

X is centred after the fact: (X - 1 m')'a = X'a - m sum(a). That would cost a column far from zero its digits, so such
columns, which can hardly have a zero in them, go the dense way. A step's direction is constant but on the rows where
its block has values, and a centred X is blind to a constant, so the step reads those rows alone.
"""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from tsrga_core.data.blocks import Blocks, Index, Layout
from tsrga_core.data.problem import Problem, centre
from tsrga_core.data.sparse import SparseBlocks
from tsrga_core.parallel.communicator import Array, Communicator
from tsrga_core.products.rows import NEAR, RowProducts, copy_allowance
from tsrga_core.products.spectra import top_eigenvalue

# The norm of a wider block is found by Lanczos' method instead of from its Gram matrix.
_WIDEST_GRAM = 200


def products_of(problem: Problem, blocks: Blocks | None = None) -> RowProducts:
    """The products of the problem's blocks, or of some taken from them, in the way that suits how they are stored."""
    blocks = problem.blocks if blocks is None else blocks
    kind = SparseProducts if isinstance(blocks, SparseBlocks) else RowProducts
    return kind(blocks, problem.Y, problem.comm, copy_allowance(problem.blocks), weights=problem.weights)


class SparseProducts(RowProducts):
    """`RowProducts` of sparse blocks whose rows are all on this rank."""

    _blocks: SparseBlocks

    def _measure(self, allowance: int) -> None:
        blocks = self._blocks
        self._counts = blocks.scatter(self._scaled(self._scaled(np.ones((blocks.n, 1)))))
        with np.errstate(invalid="ignore", over="ignore"):
            sums, squares = (blocks.matrix.cross(self._counts, power)[:, 0] for power in (1, 2))
            self.x_mean, self.squares = sums / self.n, squares - sums**2 / self.n
            # A value that is not finite spoils these sums even from a row that is left out. The dense way tells.
            self._far = np.flatnonzero(~(self.n * self.x_mean**2 <= NEAR**2 * self.squares) | ~np.isfinite(squares))
        if not np.isfinite(squares).all():
            blocks.require_finite()
        if self._far.size:
            far = self._columns(self._far)
            self._dense = RowProducts(far, self.Y[:, :1], Communicator(), allowance, weights=self._weights)
            self.x_mean[self._far], self.squares[self._far] = self._dense.x_mean, self._dense.squares
        self._flat = self.squares == 0

    def cross_with(self, A: Array) -> Array:
        blocks = self._blocks
        # The second form of a matrix that is a copy already would take the memory past three times the caller's.
        product = self._few_rows(A) if A.shape[1] == 1 and blocks.matrix.borrowed else None
        if product is None:
            scaled = self._scaled(A)
            product = blocks.matrix.cross(blocks.scatter(scaled))
            for column, total in zip(product.T, scaled.sum(axis=0), strict=True):
                column -= total * self.x_mean
        if self._far.size:
            product[self._far] = self._dense.cross_with(A)
        return product

    def dot(self, coef: Array) -> Array:
        if not self._far.size:
            return self._scaled(self._blocks.dot(coef) - self.x_mean @ coef)
        near = coef.copy()
        near[self._far] = 0
        return self._scaled(self._blocks.dot(near) - self.x_mean @ near) + self._dense.dot(coef[self._far])

    def filled(self) -> Array:
        return self._blocks.matrix.cross(self._counts, 0)[:, 0]

    def kernel(self, scales: Array) -> Array:
        # A column costs the square of its number of values, and a well-filled one is quicker made dense.
        full = np.diff(self._blocks.matrix.form("csc").indptr) > self._blocks.n / 20
        full[self._far] = True
        dense, rare = self._columns(np.flatnonzero(full)), self._columns(np.flatnonzero(~full))
        X = rare.span(slice(0, len(rare.layout)))[rare.rows].multiply(scales[~full]).tocsr()
        kernel = (X @ X.T).toarray()
        for _ in range(2):
            kernel = centre(kernel, None, self._weights)[1].T
        return kernel + RowProducts(dense, self.Y[:, :1], Communicator(), weights=self._weights).kernel(scales[full])

    def norms(self) -> Array:
        squares = self.layout.sum(self.squares).copy()
        for block in np.flatnonzero((self.layout.widths > 1) & (squares > 0)).tolist():
            squares[block] = self._top_eigenvalue(block)
        return np.sqrt(squares)

    def _columns(self, columns: Index) -> SparseBlocks:
        blocks = self._blocks
        return SparseBlocks(blocks.matrix, Layout(np.ones(self.layout.n_columns)), blocks.rows).take_blocks(columns)

    def _few_rows(self, a: Array) -> Array | None:
        """X'a from the rows on which a (n, 1) leaves its usual value; None if those are many."""
        values = a if self._roots is None else a / self._roots
        usual = np.partition(values[:, 0], len(a) // 2)[len(a) // 2]
        rows = np.flatnonzero(np.abs(values - usual) > 1e-15 * abs(usual))
        if 4 * rows.size > len(a):
            return None
        excess = (values[rows] - usual) * (1 if self._weights is None else self._weights[rows, np.newaxis])
        product = self._blocks.matrix.form("csr")[self._blocks.rows[rows]].T @ excess
        return product - excess.sum() * self.x_mean[:, np.newaxis]

    def _direction(self, span: slice, u: Array) -> Array:
        if self._has_far(span):
            return super()._direction(span, u)
        return self._scaled(self._blocks.span(span)[self._blocks.rows] @ u[:, np.newaxis] - self.x_mean[span] @ u)[:, 0]

    def _has_far(self, span: slice) -> bool:
        return bool(self._far.searchsorted(span.start) < self._far.searchsorted(span.stop))

    def _top_eigenvalue(self, block: int) -> float:
        span = self.layout.span(block)
        width = span.stop - span.start
        if width <= _WIDEST_GRAM:
            if self._has_far(span):
                return top_eigenvalue(self._gram(block))
            X, mean = self._blocks.span(span), self.x_mean[span]
            X.data *= np.sqrt(self._counts[X.indices, 0])
            return top_eigenvalue((X.T @ X).toarray() - self.n * np.outer(mean, mean))
        alone = self._blocks.take_blocks(np.array([block]))
        products = SparseProducts(alone, self.Y[:, :1], Communicator(), weights=self._weights)

        def gram_times(u: Any) -> Array:
            return products.cross_with(products.dot(u.reshape(-1, 1)))

        start = np.random.default_rng(0).standard_normal(width)
        operator = LinearOperator((width, width), gram_times, dtype=np.float64)
        return float(eigsh(operator, 1, v0=start, tol=1e-12, return_eigenvectors=False)[0])
