import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import KFold

from tsrga_core import TSRGACV
from tsrga_core.simulation import draw

WAYS = {"columns": (260, 40, 4), "rows": (150, 40, 4), "krylov": (460, 95, 2)}


def mixed(n, p, d):
    """Two strong blocks of rank one and a little of everything: training rows, test rows and the widths."""
    rng = np.random.default_rng(0)
    X, B = rng.normal(2, 1, (n + 500, 5 * p)), rng.normal(0, 0.8 / p**0.5, (5 * p, d))
    for block in (1, 7):
        B[5 * block : 5 * block + 5] += 2 * np.outer(rng.choice([-1, 1], 5), rng.choice([-1, 1], d))
    Y = X @ B + rng.standard_normal((n + 500, d))
    return X[:n], Y[:n], X[n:], Y[n:], [5] * p


@pytest.mark.parametrize("way", WAYS)
def test_it_beats_both_of_its_parts_and_keeps_the_true_blocks_and_ranks(way):
    X, Y, X_new, Y_new, widths = mixed(*WAYS[way])
    models = [TSRGACV(widths, dense=True), TSRGACV(widths), RidgeCV(np.logspace(-2, 4, 13))]
    ours, *others = (np.mean((model.fit(X, Y).predict(X_new) - Y_new) ** 2) for model in models)
    assert ours < 0.97 * min(others)

    model = models[0]
    assert sorted(model.summary().block[:2]) == [1, 7]
    assert len(model.selected_blocks_) <= (3 if way == "krylov" else 2)
    blocks = np.split(model.coef_ - model.dense_coef_, len(widths), axis=1)
    assert [np.linalg.matrix_rank(B, 1e-9) for B in blocks] == model.ranks_.tolist()
    assert model.ranks_.max() == 1
    assert model.dense_coef_.all()

    folds = zip(KFold().split(X), model.cv_coef_, model.cv_intercept_, strict=True)
    losses = [np.mean((Y[valid] - X[valid] @ coef.T - intercept) ** 2) for (_, valid), coef, intercept in folds]
    assert model.best_loss_ == pytest.approx(np.mean(losses))
    np.testing.assert_allclose(model.predict(X).mean(axis=0), Y.mean(axis=0))
    centred, last = Y - Y.mean(axis=0), model.summary().iloc[-1]
    assert last["name"] == "dense"
    assert last.share == pytest.approx(np.vdot(centred, X @ model.dense_coef_.T) / np.vdot(centred, X @ model.coef_.T))


def test_on_a_sparse_signal_there_is_no_dense_part():
    sample = draw(4, n=200, d=10, q=12, p=20, a=1, r=2)
    model = TSRGACV(dense=True).fit(sample.blocks, sample.Y)
    assert model.dense_alpha_ == np.inf
    np.testing.assert_array_equal(model.coef_, TSRGACV().fit(sample.blocks, sample.Y).coef_)


def test_a_blocks_units_do_not_matter():
    X, Y, *_, widths = mixed(*WAYS["rows"])
    units = np.repeat(10.0 ** np.linspace(-4, 4, len(widths)), 5)
    one, other = (TSRGACV(widths, dense=True, cv=2).fit(X * each, Y).coef_ * each for each in (1, units))
    np.testing.assert_allclose(one, other, atol=1e-6)


@pytest.mark.parametrize(("X", "y"), [(np.ones((9, 30)), np.arange(9)), (np.eye(9), np.ones(9))])
def test_with_nothing_to_fit_there_is_only_an_intercept(X, y):
    np.testing.assert_allclose(TSRGACV(dense=True, cv=3).fit(X, y).predict(X), y.mean())


def test_terms_keep_their_weights_so_that_it_keeps_up_with_ridge():
    rng = np.random.default_rng(0)
    X = sparse.random_array((700, 600), density=0.05, rng=rng, format="csr") * np.geomspace(1, 0.01, 600)
    X, y = X.tocsr(), X @ rng.standard_normal(600) + 0.1 * rng.standard_normal(700)
    models = TSRGACV(dense=True, cv=3), RidgeCV(np.logspace(-3, 2, 11))
    ours, theirs = (np.linalg.norm(model.fit(X[:200], y[:200]).predict(X[200:]) - y[200:]) for model in models)
    assert ours < 1.1 * theirs
