import tracemalloc

import numpy as np
import pytest
from gensim.corpora import Dictionary
from gensim.matutils import corpus2csc
from gensim.models import TfidfModel
from scipy import sparse
from sklearn.base import clone
from sklearn.feature_extraction.text import TfidfVectorizer

from tsrga_core import TSRGA, TSRGACV, TSRGAClassifier
from tsrga_core.baselines import VAR


def terms(n, p, density):
    rng = np.random.default_rng(0)
    X = sparse.random_array((n, p), density=density, format="csr", rng=rng)
    return X, X[:, [3, 5, p - 9]] @ rng.uniform(2, 4, (3, 2)) + 0.05 * rng.standard_normal((n, 2))


@pytest.mark.parametrize("widths", [None, [4] * 150, [350, 250]], ids=["columns", "blocks", "wide blocks"])
@pytest.mark.parametrize("form", ["csr", "csc"])
def test_the_fit_is_the_dense_one_even_with_constant_and_distant_columns(widths, form):
    X, Y = terms(300, 600, 0.03)
    X = X.toarray()
    X[:, 0], X[:, 1], X[:, 2] = 0.1, 1e7 + Y[::-1, 0], 0
    Y = Y + Y[::-1]
    expected = TSRGA(widths, max_steps=15).fit(X, Y)
    model = clone(expected).fit(sparse.coo_array(X).asformat(form), Y)
    assert model.path_.blocks.tolist() == expected.path_.blocks.tolist()
    np.testing.assert_allclose(model.path_.losses, expected.path_.losses, rtol=1e-7)
    np.testing.assert_allclose(model.coef_, expected.coef_, atol=1e-6)


@pytest.mark.parametrize("estimator", [TSRGACV(cv=3, dense=True), TSRGAClassifier()], ids=["dense part", "logit"])
def test_a_vectorisers_output_is_taken_as_it_is_and_left_unchanged(estimator):
    rng = np.random.default_rng(0)
    words = rng.zipf(1.3, (200, 40)) % 700
    X = TfidfVectorizer().fit_transform([" ".join(f"w{word}" for word in text) for text in words])
    y = (np.isin(words, [7, 11]).sum(axis=1) + 0.2 * (words % 2).sum(axis=1) > 5.5).astype(int)
    indices, expected = X.indices.copy(), clone(estimator).fit(X.toarray(), y)
    assert expected.coef_.any()
    np.testing.assert_allclose(clone(estimator).fit(X, y).coef_, expected.coef_, atol=1e-6)
    np.testing.assert_array_equal(X.indices, indices)


def test_cells_stored_twice_are_added_up():
    X, Y = terms(100, 200, 0.05)
    twice = sparse.csr_array((X.data.repeat(2) / 2, X.indices.repeat(2), 2 * X.indptr), shape=X.shape)
    np.testing.assert_allclose(TSRGA().fit(twice, Y).path_.losses, TSRGA().fit(X.toarray(), Y).path_.losses)
    assert twice.nnz == 2 * X.nnz


def test_a_fit_needs_less_than_twice_the_matrix_again():
    X, Y = terms(4000, 20_000, 0.02)
    tracemalloc.start()
    model = TSRGA().fit(X, Y)
    model.predict(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert model.selected_blocks_.tolist() == [3, 5, 19_991]
    assert peak < 2 * (X.data.nbytes + X.indices.nbytes)


@pytest.mark.parametrize(("n", "p"), [(200, 20), (50, 200)])
def test_a_missing_value_is_refused_with_its_place(n, p):
    X, Y = terms(n, p, 0.1)
    X = X.tolil()
    X[17, 13] = np.nan
    with pytest.raises(ValueError, match="NaN in block 6, column 1, row 17"):
        TSRGA([2] * (p // 2)).fit(X, Y)


def test_what_would_be_made_dense_is_refused():
    X, Y = terms(40, 12_000, 0.01)
    with pytest.raises(ValueError, match="cut it into blocks"):
        TSRGA([12_000]).fit(X, Y)
    with pytest.raises(TypeError, match="takes no sparse X"):
        VAR().fit(X, Y)


def test_a_gensim_corpus_is_taken_as_it_is():
    rng = np.random.default_rng(0)
    texts = [[f"w{word}" for word in words] for words in rng.integers(60, size=(120, 15))] + [[], ["new", "w7"]]
    dictionary = Dictionary(texts)
    counts = [dictionary.doc2bow(text) for text in texts]
    tfidf = TfidfModel(counts)
    X, y = corpus2csc(tfidf[counts]).T.toarray(), [text.count("w7") for text in texts[:-1]]
    expected = TSRGA().fit(X[:-1], y).predict(X)
    for form in (lambda documents: tfidf[documents], lambda documents: list(tfidf[documents])):
        np.testing.assert_allclose(TSRGA().fit(form(counts[:-1]), y).predict(form(counts)), expected, atol=1e-9)
