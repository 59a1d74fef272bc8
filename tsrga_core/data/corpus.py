"""Documents as gensim has them, each a list of (term number, weight), turned into a sparse matrix."""

from array import array
from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse


def is_corpus(X: Any) -> bool:
    """Whether X is one of gensim's corpora, or a list of its documents."""
    if not isinstance(X, list):
        return type(X).__module__.startswith("gensim.") and hasattr(X, "__iter__")
    return all(isinstance(document, list) for document in X) and any(X) and all(map(_is_document, X))


def read_corpus(corpus: Any, n_terms: int | None) -> Any:
    """(documents, terms). With `n_terms` given, later terms are left out: the fit never saw them."""
    terms, weights, ends = array("i"), array("d"), [0]
    for document in corpus:
        for term, weight in document:
            if n_terms is None or term < n_terms:
                terms.append(term)
                weights.append(weight)
        ends.append(len(terms))
    indices = np.asarray(terms)
    shape = len(ends) - 1, n_terms or int(indices.max(initial=-1)) + 1
    starts = np.array(ends, dtype=np.int32 if len(terms) < 2**31 else np.int64)
    return sparse.csr_array((np.asarray(weights), indices, starts), shape=shape)


def _is_document(document: list[Any]) -> bool:
    pairs = all(type(item) is tuple and len(item) == 2 and isinstance(item[0], Integral) for item in document)
    return pairs and all(low < high for low, high in pairwise([-1, *(term for term, _ in document)]))
