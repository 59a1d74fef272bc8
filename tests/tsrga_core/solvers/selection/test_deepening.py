import numpy as np
import pytest
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.preprocessing import scale

from tsrga_core import TSRGA, TSRGACV
from tsrga_core.simulation import draw


def tapering(n=200, p=60, d=3, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n + 1000, p))
    Y = X @ (rng.standard_normal((p, d)) / np.arange(1, p + 1)[:, np.newaxis] ** 0.5) + rng.normal(0, 2, (len(X), d))
    return X[:n], Y[:n], X[n:], Y[n:]


@pytest.mark.parametrize("widths", [None, [3] * 20], ids=["columns", "blocks"])
def test_on_a_tapering_signal_it_shrinks_and_the_settings_reproduce_the_fit(widths):
    X, Y, X_new, Y_new = tapering()
    model, plain = TSRGACV(widths).fit(X, Y), TSRGACV(widths, alphas=[0]).fit(X, Y)
    assert np.mean((model.predict(X_new) - Y_new) ** 2) < 0.95 * np.mean((plain.predict(X_new) - Y_new) ** 2)
    assert model.alpha_ > 0
    again = TSRGA(widths, threshold=model.threshold_, alpha=model.alpha_, edge=model.edge_).fit(X, Y)
    np.testing.assert_allclose(model.coef_, again.coef_, atol=1e-8)

    folds = zip(KFold().split(X), model.cv_coef_, model.cv_intercept_, strict=True)
    losses = [np.mean((Y[valid] - X[valid] @ coef.T - intercept) ** 2) for (_, valid), coef, intercept in folds]
    place = model.thresholds_ == model.threshold_, model.alphas_ == model.alpha_, model.edges_ == model.edge_
    np.testing.assert_allclose(model.cv_losses_[place].ravel(), losses, rtol=1e-7)


@pytest.mark.parametrize(("spec", "size"), [(1, {}), (2, {}), (4, {"d": 10, "q": 12, "a": 1, "r": 2})])
def test_on_the_papers_simulations_it_is_the_plain_search(spec, size):
    sample = draw(spec, n=200, p=40, **size)
    model, plain = (TSRGACV(alphas=alphas).fit(sample.blocks, sample.Y) for alphas in (None, [0]))
    np.testing.assert_array_equal(model.coef_, plain.coef_)


def test_one_wild_row_does_not_decide_the_choice():
    X, Y, X_new, Y_new = tapering(seed=1)
    clean = np.mean((TSRGACV().fit(X, Y).predict(X_new) - Y_new) ** 2)
    X[7, 40:44] = 150
    assert np.mean((TSRGACV().fit(X, Y).predict(X_new) - Y_new) ** 2) < 1.1 * clean


@pytest.mark.parametrize(("dense", "most"), [(False, 1.07), (True, 1.01)])
def test_on_real_data_it_keeps_up_with_ridge(shared, dense, most):
    data, folds = np.load(shared / "regression" / "oes10.npz"), KFold(5, shuffle=True, random_state=0)
    X, Y = scale(data["X"].astype(float)), scale(data["Y"].astype(float))
    models = TSRGACV(cv=folds, dense=dense), RidgeCV(np.logspace(-2, 5, 30))
    ours, theirs = (np.linalg.norm(cross_val_predict(model, X, Y, cv=folds) - Y) for model in models)
    assert ours < most * theirs
