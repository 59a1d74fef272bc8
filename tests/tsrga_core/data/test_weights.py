import numpy as np
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.linear_model import LinearRegression

from tsrga_core import RGA, TSRGA, TSRGACV, HorizontalTSRGA
from tsrga_core.simulation import draw

ROUTES = {"gram": (300, 5), "rows": (70, 8), "speculation": (400, 130), "wider than tall": (12, 3)}
ESTIMATORS = [TSRGA(), TSRGA(refine=False, stage_two_steps=15), RGA(max_steps=12), HorizontalTSRGA()]


def weighted(route):
    n, p = ROUTES[route]
    sample = draw(4, n=n, p=p, d=3, q=40 if route == "wider than tall" else 9, a=2, r=1)
    return sample.X + 3, sample.Y, sample.widths, np.random.default_rng(0).integers(0, 4, n)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_a_whole_weight_repeats_its_row(route, estimator):
    X, Y, widths, weights = weighted(route)
    estimator = clone(estimator).set_params(blocks=widths)
    repeated = clone(estimator).fit(X.repeat(weights, axis=0), Y.repeat(weights, axis=0))
    for given in (X, sparse.csr_array(X)):
        model = estimator.fit(given, Y, sample_weight=weights)
        np.testing.assert_allclose(model.path_.losses, repeated.path_.losses, rtol=1e-6)
        np.testing.assert_allclose(model.predict(X), repeated.predict(X), atol=1e-6)
        np.testing.assert_allclose(model.summary().share, repeated.summary().share, atol=1e-6)


@pytest.mark.parametrize("route", ["gram", "rows", "speculation"])
def test_weights_count_in_the_validation_too(route):
    X, Y, widths, weights = weighted(route)
    Y = Y + X @ np.random.default_rng(1).normal(0, 0.3, (X.shape[1], 3))

    def search(groups):
        folds = [(np.flatnonzero(groups != k), np.flatnonzero(groups == k)) for k in (0, 1)]
        return TSRGACV(widths, cv=folds, dense=True, max_steps=12)

    groups = np.arange(len(X)) % 2
    model = search(groups).fit(X, Y, sample_weight=weights)
    repeated = search(groups.repeat(weights)).fit(X.repeat(weights, axis=0), Y.repeat(weights, axis=0))
    np.testing.assert_allclose(model.cv_losses_, repeated.cv_losses_, rtol=1e-6)
    np.testing.assert_allclose(model.predict(X), repeated.predict(X), atol=1e-5)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9 + 0.1])
def test_other_weights_give_weighted_least_squares_in_any_unit(unit):
    sample, weights = draw(2, n=200, p=60), np.random.default_rng(0).uniform(0.1, 1, 200)
    model = TSRGA().fit(sample.X, sample.Y, sample_weight=unit * weights)
    assert model.selected_blocks_.tolist() == [0, 1, 2]
    exact = LinearRegression().fit(sample.X[:, :3], sample.Y, weights)
    np.testing.assert_allclose([*model.coef_[:3], model.intercept_], [*exact.coef_, exact.intercept_], atol=1e-8)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, 2], "one weight a row"),
        ([1, -1, 1, 1], "negative in row 1"),
        ([1, np.nan, 1, 1], "NaN"),
        ([1, 1, 0, 0], "no fold of cv has rows of positive sample_weight"),
    ],
)
def test_bad_weights_are_refused(weights, message):
    with pytest.raises(ValueError, match=message):
        TSRGACV(cv=2).fit(np.eye(4), np.arange(4), sample_weight=weights)
