import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import Ridge

from tsrga_core import TSRGA
from tsrga_core.parallel.communicator import Communicator
from tsrga_core.products.gram import GramTable
from tsrga_core.products.ridge import RidgeDesign


@pytest.mark.parametrize("way", ["grams", "kernel", "krylov"])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_every_way_gives_scikit_learns_weighted_ridge(way, form):
    rng = np.random.default_rng(0)
    X = rng.normal(1, 1, (60, 20)) * (rng.random((60, 20)) < np.linspace(0.04, 1, 20)) * np.arange(1, 21)
    X[0], X[:, -1] = 1, X[:, -1] + 1e5
    Y, weights = rng.normal(5, 1, (60, 3)), rng.integers(1, 4, 60)
    train, valid = rng.integers(45, size=50), np.arange(45, 60)
    problem = TSRGA()._pose(form(X), Y, None, Communicator())[0].weighted(weights.astype(float))
    design, sets = RidgeDesign(problem, [(train, valid)]), [np.arange(60), train]
    if way == "grams":
        design.from_grams([GramTable(problem, sets).products(k) for k in (0, 1)])
    elif way == "kernel":
        design.from_kernel()
    else:
        steps = design.from_krylov([Y[rows] * np.sqrt(weights[rows, np.newaxis]) for rows in sets])
        for _ in range(9):
            next(steps)
    coordinates = [basis.with_y / (basis.values[:, np.newaxis] + 7) for basis in design.bases]
    coef, mean = design.coefs(coordinates)[1]

    scales = np.sqrt(np.diag(np.cov(X.T, fweights=weights, ddof=0)))
    exact = Ridge(7).fit(X[train] / scales, Y[train], weights[train])
    y_mean = np.average(Y[train], axis=0, weights=weights[train])
    np.testing.assert_allclose(coef.T, exact.coef_ / scales, atol=1e-8)
    np.testing.assert_allclose(y_mean - mean, exact.intercept_, atol=1e-5)
    predicted = y_mean + design.bases[1].predict(slice(0, 15), coordinates[1])
    np.testing.assert_allclose(predicted, exact.predict(X[valid] / scales), atol=1e-7)
