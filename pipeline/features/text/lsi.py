"""TF-IDF and latent semantic indexing by an exact, repeatable truncated SVD, from the Gram matrix of texts or terms."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dsymv
from scipy.sparse.linalg import LinearOperator, aslinearoperator, eigsh

from pipeline.features.text.counts import WordCounts

DENSE_UP_TO = 6  # times the topics: with so few texts or terms, a full decomposition is quicker than Lanczos
GRAM_UP_TO = 4000  # texts or terms; beyond, products with the sparse weights are quicker than with their Gram matrix
FULL = 0.05  # share of a column's cells
COLUMNS_AT_ONCE = 4096
NULL = 1e-11  # of the largest eigenvalue: a smaller one is rounding error
TOLERANCE = 1e-12


@dataclass(frozen=True)
class Lsi:
    vocabulary: np.ndarray  # (terms,) stems
    idf: np.ndarray  # (terms,) ln(D / df)
    damped: bool  # weights are (1 + ln tf) idf at unit length, rather than the paper's tf idf
    basis: np.ndarray  # (terms, topics), orthonormal

    @classmethod
    def fit(cls, counts: WordCounts, topics: int, *, damped: bool, min_texts: int = 1) -> "Lsi":
        """Fit on the stems that at least `min_texts` texts use. Fewer topics come back if the texts span fewer."""
        return cls.fit_weigh(counts, topics, damped=damped, min_texts=min_texts)[0]

    @classmethod
    def fit_weigh(
        cls, counts: WordCounts, topics: int, *, damped: bool, min_texts: int = 1
    ) -> tuple["Lsi", sparse.csr_array]:
        """As `fit`, and return the texts' `weights` too."""
        stems = np.array(sorted(set(counts.stems)), dtype=str)
        frequencies = counts.by_stem(stems)
        texts = np.bincount(frequencies.indices, minlength=len(stems))
        kept = np.flatnonzero(texts >= min_texts)
        idf = np.log(frequencies.shape[0] / texts[kept])
        weights = _weigh(frequencies[:, kept], idf, damped)
        return cls(stems[kept], idf, damped, _top_directions(weights, topics)), weights

    def weights(self, counts: WordCounts) -> sparse.csr_array:
        """Return (texts, terms) TF-IDF."""
        return _weigh(counts.by_stem(self.vocabulary), self.idf, self.damped)

    def transform(self, counts: WordCounts) -> np.ndarray:
        """Return (texts, topics)."""
        return self.weights(counts) @ self.basis


def _weigh(frequencies: sparse.csr_array, idf: np.ndarray, damped: bool) -> sparse.csr_array:
    weights = frequencies.astype(float)
    weights.data = (1 + np.log(weights.data) if damped else weights.data) * idf[weights.indices]
    if damped:
        lengths = np.sqrt(weights.power(2).sum(axis=1))
        weights.data /= np.repeat(np.where(lengths > 0, lengths, 1), np.diff(weights.indptr))
    return weights


def _top_directions(weights: sparse.csr_array, topics: int) -> np.ndarray:
    if not weights.count_nonzero():
        return np.zeros((weights.shape[1], 0))
    by_text = weights.shape[0] < weights.shape[1]
    squares, vectors = _top_eigenpairs(weights if by_text else weights.T.tocsr(), topics)
    order = np.argsort(-squares, kind="stable")[:topics]
    order = order[squares[order] > NULL * squares.max()]
    directions = weights.T @ (vectors[:, order] / np.sqrt(squares[order])) if by_text else vectors[:, order]
    # A singular vector's sign is arbitrary; fix it so that every machine stores the same basis.
    signs = np.sign(np.take_along_axis(directions, np.abs(directions).argmax(axis=0, keepdims=True), axis=0))
    return np.ascontiguousarray(directions * signs)


def _top_eigenpairs(wide: sparse.csr_array, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return at least the `count` largest eigenvalues of `wide @ wide.T`, and their vectors as columns."""
    size = wide.shape[0]
    if size <= DENSE_UP_TO * count:
        return np.linalg.eigh(_gram(wide))
    if size <= GRAM_UP_TO:
        product = partial(dsymv, 1.0, _gram(wide).T)
    else:
        product = (aslinearoperator(wide) @ aslinearoperator(wide.T)).matvec
    start = np.random.default_rng(0).normal(size=size)
    return eigsh(LinearOperator((size, size), product, dtype=float), count, v0=start, tol=TOLERANCE)


def _gram(wide: sparse.csr_array) -> np.ndarray:
    """Return `wide @ wide.T`. The few full columns hold most of the work, and are multiplied as dense ones."""
    columns = wide.tocsc()
    is_full = np.diff(columns.indptr) > FULL * wide.shape[0]
    rare, full = columns[:, np.flatnonzero(~is_full)], np.flatnonzero(is_full)
    gram = (rare.tocsr() @ rare.T).toarray()
    for start in range(0, len(full), COLUMNS_AT_ONCE):
        dense = columns[:, full[start : start + COLUMNS_AT_ONCE]].toarray()
        gram += dense @ dense.T
    return gram
