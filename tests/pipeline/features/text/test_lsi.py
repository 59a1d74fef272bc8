import numpy as np
import pytest
from gensim.matutils import Sparse2Corpus, corpus2dense
from gensim.models import LsiModel, TfidfModel

from pipeline.features.text.counts import assemble, tokenise
from pipeline.features.text.lsi import Lsi


def counted(texts):
    return assemble([tokenise([(str(number), text) for number, text in enumerate(texts)])])


@pytest.fixture(scope="module")
def counts():
    rng = np.random.default_rng(0)
    words = ["".join(rng.choice(list("bcdfgkmprtv"), 6)) for _ in range(150)]
    themes = rng.dirichlet(np.full(150, 0.1), size=6)
    return counted(" ".join(rng.choice(words, 200, p=rng.dirichlet(np.ones(6)) @ themes)) for _ in range(80))


@pytest.mark.parametrize("topics", [5, 30], ids=["lanczos", "dense"])
@pytest.mark.parametrize("damped", [False, True])
def test_weights_and_topics_match_gensim(counts, damped, topics):
    lsi = Lsi.fit(counts, topics, damped=damped)
    terms = len(lsi.vocabulary)
    corpus = Sparse2Corpus(counts.by_stem(lsi.vocabulary), documents_columns=False)
    local = (lambda tf: 1 + np.log(tf)) if damped else (lambda tf: tf)
    weighted = TfidfModel(corpus, normalize=damped, wlocal=local, wglobal=lambda df, total: np.log(total / df))[corpus]
    np.testing.assert_allclose(lsi.weights(counts).toarray(), corpus2dense(weighted, terms, dtype=float).T, atol=1e-12)

    names = dict(enumerate(lsi.vocabulary))
    theirs = LsiModel(weighted, num_topics=topics, id2word=names, power_iters=10, random_seed=0)
    features = corpus2dense(theirs[weighted], topics, dtype=float).T
    np.testing.assert_allclose(np.abs(lsi.transform(counts)), np.abs(features), atol=1e-6)


def test_the_basis_is_repeatable_and_ignores_other_texts(counts):
    few = counts.digests[:40]
    texts = [" ".join(np.repeat(counts.words, row)) for row in counts.matrix[:40].toarray()]
    assert np.array_equal(Lsi.fit(counts.of(few), 5, damped=True).basis, Lsi.fit(counted(texts), 5, damped=True).basis)


@pytest.mark.parametrize(("texts", "topics"), [([], 0), (["cash"], 0), (["cash debt", "cash debt", "sales"], 2)])
def test_few_texts_give_few_topics(texts, topics):
    assert Lsi.fit(counted(texts), 100, damped=True).basis.shape[1] == topics
