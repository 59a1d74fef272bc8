"""TF-IDF and latent semantic indexing by an exact, repeatable truncated SVD."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import svds

from pipeline.features.text.counts import WordCounts

DENSE_UP_TO = 4  # times the topics: with so few texts or terms, a full SVD is quicker than Lanczos


@dataclass(frozen=True)
class Lsi:
    vocabulary: np.ndarray  # (terms,) stems
    idf: np.ndarray  # (terms,) ln(D / df)
    damped: bool  # weights are (1 + ln tf) idf at unit length, rather than the paper's tf idf
    basis: np.ndarray  # (terms, topics), orthonormal

    @classmethod
    def fit(cls, counts: WordCounts, topics: int, *, damped: bool, min_texts: int = 1) -> "Lsi":
        """Fit on the stems that at least `min_texts` texts use. Fewer topics come back if the texts span fewer."""
        stems = np.unique(counts.stems.astype(str))
        frequencies = counts.by_stem(stems)
        texts = np.bincount(frequencies.indices, minlength=len(stems))
        kept = np.flatnonzero(texts >= min_texts)
        idf = np.log(frequencies.shape[0] / texts[kept])
        return cls(stems[kept], idf, damped, _top_directions(_weigh(frequencies[:, kept], idf, damped), topics))

    def weights(self, counts: WordCounts) -> sparse.csr_array:
        """Return (texts, terms) TF-IDF."""
        return _weigh(counts.by_stem(self.vocabulary), self.idf, self.damped)

    def transform(self, counts: WordCounts) -> np.ndarray:
        """Return (texts, topics)."""
        return self.weights(counts) @ self.basis


def _weigh(frequencies: sparse.csr_array, idf: np.ndarray, damped: bool) -> sparse.csr_array:
    weights = frequencies.copy()
    weights.data = (1 + np.log(weights.data) if damped else weights.data) * idf[weights.indices]
    if damped:
        lengths = np.sqrt(weights.power(2).sum(axis=1))
        weights.data /= np.repeat(np.where(lengths > 0, lengths, 1), np.diff(weights.indptr))
    return weights


def _top_directions(weights: sparse.csr_array, topics: int) -> np.ndarray:
    if not weights.count_nonzero():
        return np.zeros((weights.shape[1], 0))
    if min(weights.shape) <= DENSE_UP_TO * topics:
        _, values, directions = linalg.svd(weights.toarray(), full_matrices=False)
    else:
        _, values, directions = svds(weights, k=topics, rng=np.random.default_rng(0))
    order = np.argsort(-values, kind="stable")[:topics]
    directions = directions[order[values[order] > 1e-7 * values.max()]]
    # A singular vector's sign is arbitrary; fix it so that every machine stores the same basis.
    signs = np.sign(np.take_along_axis(directions, np.abs(directions).argmax(axis=1, keepdims=True), axis=1))
    return np.ascontiguousarray((directions * signs).T)
