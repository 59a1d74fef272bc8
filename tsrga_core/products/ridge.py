"""Ridge regression on all ranks' columns, for every penalty and every fold at once.

A `RidgeBasis` is a set of orthonormal directions V of coefficient space whose images T = X V are orthogonal, with
squared lengths `values`. The ridge fit of R with penalty l is then V (T'R / (values + l)). There are three ways to it:

    few columns    the eigenvectors of X'X, exact           n p^2 for all folds, and p^3 for each
    few rows       those of XX', which ranks add up, exact  n^2 p for all folds, and n^3 for each
    neither        a Krylov space of XX'                    two passes over X for each of its few steps

The Krylov space starts from what is to be fitted, and is built for each fold from its own rows alone. Ridge within it
is what so many steps of block conjugate gradients would give.
"""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np
from scipy.linalg import eigh

from tsrga_core.data.blocks import Index
from tsrga_core.data.problem import Problem
from tsrga_core.parallel.communicator import Array
from tsrga_core.products.gram import GramProducts
from tsrga_core.products.rows import RowProducts
from tsrga_core.products.sparse import products_of

_NULL = 1e-12
_MOSTLY_ZEROS, _DWARFS = 0.25, 10.0


class RidgeBasis(Protocol):
    """`values` is (r,), and `with_y` is T'Y, (r, d). `factor` and `mean` serve `RidgeDesign.coefs`."""

    factor: Array
    mean: Array
    values: Array
    with_y: Array

    def with_blocks(self, blocks: Index) -> Array:
        """T'X, (r, columns), for some of this rank's blocks by position."""

    def predict(self, rows: slice, C: Array) -> Array:
        """(X - its training means) V C on some of the validation rows, over all ranks' columns. Collective."""


def is_exact(problem: Problem) -> bool:
    """Whether an eigendecomposition is affordable. A Krylov space costs more with every response, and it does not."""
    return min(max(len(problem.Y), problem.n), problem.n_columns) <= min(256 + 64 * problem.Y.shape[1], 2048)


def _penalty_scales(problem: Problem, products: RowProducts) -> Array:
    """What each column is multiplied by; zero if it is constant. Collective.

    A block is divided by its columns' mean deviation, which makes its units irrelevant. But an X that is mostly zeros
    holds terms or dummies, whose weights were chosen, and standardising those costs a tenth in error on 10-K text. Its
    columns keep their relative scales, but for any that dwarf the rest.
    """
    layout, varying = problem.blocks.layout, products.squares > 0
    filled = products.filled()
    variances = np.repeat(layout.sum(products.squares) / layout.widths / problem.n, layout.widths)
    # Among its own values a rare term is as large as a common one.
    sizes = np.log(products.squares[varying] / filled[varying] + products.x_mean[varying] ** 2)
    values, logs, count = problem.comm.sum([filled.sum(), sizes.sum(), varying.sum()])
    if count and values < _MOSTLY_ZEROS * problem.n * problem.n_columns:
        usual = np.exp(logs / count)
        variances = np.maximum(variances / _DWARFS**2, usual)
    return np.divide(1, np.sqrt(variances), out=np.zeros(len(variances)), where=varying)


class RidgeDesign:
    """X in the units of the penalty, on all the rows and on each fold: `bases` lists those in that order.

    Collective throughout.
    """

    def __init__(self, problem: Problem, splits: Sequence[tuple[Index, Index]]) -> None:
        self._problem, self._products = problem, products_of(problem)
        self._splits = [(np.arange(len(problem.Y)), np.arange(1)), *splits]
        self._scales = _penalty_scales(problem, self._products)
        self.bases: list[RidgeBasis] = []

    def from_grams(self, grams: Sequence[GramProducts]) -> None:
        """Exact bases from the Gram matrices of all the rows and of each fold's training rows."""
        problem = self._problem
        scales = problem.comm.concatenate(self._scales)
        valids = [problem.take_rows(valid) for _, valid in self._splits]
        self.bases = [_ColumnBasis(gram, scales, valid) for gram, valid in zip(grams, valids, strict=True)]

    def from_kernel(self) -> None:
        """Exact bases from XX'."""
        problem = self._problem
        kernel = problem.comm.sum(self._products.kernel(self._scales))
        for train, valid in self._splits:
            unit = problem.roots[train] / np.linalg.norm(problem.roots[train])
            half = kernel[train] - np.outer(unit, unit @ kernel[train])
            within = half[:, train] - np.outer(half[:, train] @ unit, unit)
            values, vectors = self._agreed(*eigh(within, driver="evd", overwrite_a=True, check_finite=False))
            kept = values > _NULL * max(np.trace(kernel), 1e-300)
            duals = vectors[:, kept] / np.sqrt(values[kept])
            self.bases.append(_RowBasis(problem, train, valid, duals, half.T @ duals))

    def from_krylov(self, starts: Sequence[Array]) -> Iterator[None]:
        """Ever larger bases, one more step each turn. `starts` are (training rows, k), and scaled as Y is."""
        problem = self._problem
        spaces = [np.empty((len(train), 0)) for train, _ in self._splits]
        images = [np.empty((len(problem.Y), 0)) for _ in self._splits]
        blocks = list(starts)
        while True:
            for k, (train, _) in enumerate(self._splits):
                known = np.column_stack([problem.roots[train] / np.linalg.norm(problem.roots[train]), spaces[k]])
                blocks[k] = self._new_directions(blocks[k], known)
            for k, image in enumerate(self._times_kernel(blocks)):
                spaces[k], images[k] = np.hstack([spaces[k], blocks[k]]), np.hstack([images[k], image])
                blocks[k] = image[self._splits[k][0]]
            self._from_spaces(spaces, images)
            yield

    def _from_spaces(self, spaces: Sequence[Array], images: Sequence[Array]) -> None:
        problem, self.bases = self._problem, []
        for (train, valid), space, image in zip(self._splits, spaces, images, strict=True):
            lengths, axes = self._agreed(*np.linalg.eigh(space.T @ image[train]))
            kept = lengths > _NULL * lengths.max(initial=0)
            axes = axes[:, kept] / np.sqrt(lengths[kept])
            scores = _centred(image[train], problem.roots[train]) @ axes
            axes = axes @ self._agreed(*np.linalg.eigh(scores.T @ scores))[1]
            self.bases.append(_RowBasis(problem, train, valid, space @ axes, image @ axes))

    def coefs(self, coordinates: Sequence[Array]) -> list[tuple[Array, Array]]:
        """For each basis and its C (r, d): V C on this rank's columns, and the training mean (d,) of X V C."""
        pairs = list(zip(self.bases, coordinates, strict=True))
        parts, means = [basis.factor @ C for basis, C in pairs], np.array([basis.mean @ C for basis, C in pairs])
        if isinstance(self.bases[0], _RowBasis):
            joined = self._products.cross_with(self._padded(parts))
            joined *= self._scales[:, np.newaxis] ** 2
            parts = np.split(joined, len(parts), axis=1)
            means += self._problem.comm.sum([self._products.x_mean @ coef for coef in parts])
        return list(zip(parts, means, strict=True))

    def _padded(self, blocks: Sequence[Array]) -> Array:
        edges = np.cumsum([0, *(block.shape[1] for block in blocks)])
        padded = np.zeros((len(self._problem.Y), edges[-1]))
        for (train, _), block, start in zip(self._splits, blocks, edges, strict=False):
            np.add.at(padded[:, start : start + block.shape[1]], train, block)
        return padded

    def _times_kernel(self, blocks: Sequence[Array]) -> list[Array]:
        """XX' times each fold's block, on all the rows."""
        padded, products = self._padded(blocks), self._products
        image = np.zeros_like(padded)
        # So many columns go together as keep X'A small beside X.
        together = max(4, self._problem.blocks.nbytes // 64 // max(len(self._scales), 1))
        for start in range(0, padded.shape[1], together):
            coef = products.cross_with(padded[:, start : start + together])
            coef *= self._scales[:, np.newaxis] ** 2
            image[:, start : start + together] = products.dot(coef)
        return np.split(self._problem.comm.sum(image), np.cumsum([block.shape[1] for block in blocks])[:-1], axis=1)

    def _new_directions(self, block: Array, known: Array) -> Array:
        """An orthonormal basis of what the block adds to the orthonormal columns of `known`."""
        block = block / np.maximum(np.linalg.norm(block, axis=0), 1e-300)
        for _ in range(2):
            block = block - known @ (known.T @ block)
            squares, axes = self._agreed(*np.linalg.eigh(block.T @ block))
            block = block @ (axes[:, squares > _NULL] / np.sqrt(squares[squares > _NULL]))
        return block

    def _agreed(self, values: Array, vectors: Array) -> tuple[Array, Array]:
        """Rank 0's eigenpairs: other hardware might give a vector the other sign."""
        comm = self._problem.comm
        return comm.broadcast(values, values.shape, 0), comm.broadcast(vectors, vectors.shape, 0)


class _ColumnBasis:
    """`factor` is V on this rank's columns."""

    def __init__(self, gram: GramProducts, scales: Array, valid: Problem) -> None:
        moments, comm, self._valid, self._layout = gram.pool(), gram.comm, valid, gram.layout
        values, vectors = eigh(moments.gram * np.outer(scales, scales), driver="evd", check_finite=False)
        values, vectors = comm.broadcast(values, values.shape, 0), comm.broadcast(vectors, vectors.shape, 0)
        kept = values > _NULL * max(values.sum(), 1e-300)
        self.values, directions = values[kept], vectors[:, kept] * scales[:, np.newaxis]
        self.with_y, self.mean = directions.T @ moments.cross, moments.x_mean @ directions
        mine = moments.layout.columns(gram.layout.ids)
        self.factor, self._scales = directions[mine], scales[mine]

    def with_blocks(self, blocks: Index) -> Array:
        columns = self._layout.columns(blocks)
        squares = np.where(self._scales[columns] > 0, self._scales[columns] ** 2, 1)
        return self.factor[columns].T / squares * self.values[:, np.newaxis]

    def predict(self, rows: slice, C: Array) -> Array:
        blocks = self._valid.blocks.take_rows(np.arange(rows.start, rows.stop))
        return self._valid.comm.sum(blocks.dot(self.factor @ C)) - self.mean @ C


class _RowBasis:
    """V = X' factor. `image` is XX' factor on all the rows, as X was centred and weighted on those."""

    def __init__(self, problem: Problem, train: Index, valid: Index, factor: Array, image: Array) -> None:
        self._train, self.factor, roots = problem.take_rows(train), factor, problem.roots
        self.mean = roots[train] @ image[train] / self._train.n
        self._scores = _centred(image[train], roots[train])
        self._valid = image[valid] / roots[valid, np.newaxis] - self.mean
        self.values = np.square(self._scores).sum(axis=0)
        self.with_y = self._scores.T @ _centred(self._train.Y * roots[train, np.newaxis], roots[train])

    def with_blocks(self, blocks: Index) -> Array:
        return products_of(self._train, self._train.blocks.take_blocks(blocks)).cross_with(self._scores).T

    def predict(self, rows: slice, C: Array) -> Array:
        return self._valid[rows] @ C


def _centred(A: Array, roots: Array) -> Array:
    return A - np.outer(roots, roots @ A / (roots @ roots))
