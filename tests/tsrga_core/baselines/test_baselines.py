import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, LassoCV, LinearRegression
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit, TimeSeriesSplit
from sklearn.utils.estimator_checks import check_estimator

from tsrga_core.baselines import IRRR, IRRRCV, VAR, BlockLassoCV, GroupVAR, ReducedRank
from tsrga_core.baselines.covariances import MAX_FEATURES

WIDTHS = [6, 1, 3, 9]
EDGES = np.cumsum(WIDTHS)[:-1]


def problem(n=150, seed=0):
    """Correlated columns in unequal units, one an exact mean of others; block 0 has rank 2 and block 2 rank 1."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, 19)) + rng.standard_normal((n, 1))
    X[:, 6] = X[:, :6].mean(axis=1)
    Y = X[:, :6] @ rng.standard_normal((6, 2)) @ rng.standard_normal((2, 5))
    Y += X[:, 7:10] @ rng.standard_normal((3, 1)) @ rng.standard_normal((1, 5)) + rng.standard_normal((n, 5))
    return X * np.repeat([1, 3, 0.5, 2], WIDTHS) + 10, Y - 4


@pytest.mark.parametrize(
    "model",
    [VAR(), GroupVAR(), ReducedRank(), IRRR(0.1), IRRRCV(alphas=4, cv=2), BlockLassoCV(alphas=4, cv=2)],
    ids=lambda model: type(model).__name__,
)
def test_scikit_learns_checks_and_lists_of_blocks(model):
    check_estimator(model, on_skip=None)
    X, Y = problem()
    blocks = np.split(X, EDGES, axis=1)
    from_list = model.fit(blocks, Y).predict(blocks)
    np.testing.assert_allclose(from_list, model.set_params(blocks=WIDTHS).fit(X, Y).predict(X), atol=1e-8)
    assert model.coef_.shape == (5, 19)


@pytest.mark.parametrize("cv", [KFold(3), ShuffleSplit(4, random_state=0), TimeSeriesSplit(3, gap=7)])
def test_fold_covariances_are_those_of_the_rows(cv):
    X, Y = problem(5000)
    X += 1e6
    splits = [*cv.split(X), (np.array([4, 4, 1, 9]), np.arange(5000) % 7 == 0)]
    B = np.random.default_rng(1).standard_normal((19, 5))
    for fold, (train, valid) in zip(VAR()._fold_covariances(X, Y, splits, None)[1], splits, strict=True):
        np.testing.assert_allclose(fold.train.xx, np.cov(X[train].T, bias=True), atol=1e-8)
        errors = Y[valid] - Y[train].mean(axis=0) - (X[valid] - X[train].mean(axis=0)) @ B
        np.testing.assert_allclose(fold.loss(B), np.mean(errors**2, axis=0), rtol=1e-7)


@pytest.mark.parametrize("n", [12, 150])
def test_var_is_least_squares_in_any_units(n):
    X, Y = problem(n)
    expected = LinearRegression().fit(X, Y).predict(X)
    X = np.column_stack([X * np.logspace(-9, 9, 19), np.full(n, 0.1)])
    model = VAR().fit(X, Y)
    np.testing.assert_allclose(model.predict(X), expected, atol=1e-7)
    assert model.rank_ == min(n - 1, 18)
    assert not model.coef_[:, -1].any()


def test_group_var_uses_its_block_alone():
    X, Y = problem()
    model, expected = GroupVAR(block=2, blocks=WIDTHS).fit(X, Y), LinearRegression().fit(X[:, 7:10], Y)
    np.testing.assert_allclose(model.coef_, np.pad(expected.coef_, [(0, 0), (7, 9)]), atol=1e-10)
    np.testing.assert_allclose(model.intercept_, expected.intercept_)


@pytest.mark.parametrize(("block", "columns", "rank"), [(None, slice(None), 3), (0, slice(6), 3), (1, slice(6, 7), 1)])
def test_reduced_rank_truncates_the_fitted_values_at_the_least_gcv(block, columns, rank):
    X, Y = problem(400)
    model = ReducedRank(block, blocks=WIDTHS).fit(X, Y)
    mean, q = Y.mean(axis=0), np.linalg.matrix_rank(X[:, columns] - X[:, columns].mean(axis=0), tol=1e-8)
    U, s, Vt = np.linalg.svd(LinearRegression().fit(X[:, columns], Y).predict(X[:, columns]) - mean, False)
    fits = [mean + U[:, :r] * s[:r] @ Vt[:r] for r in range(min(q, 5) + 1)]
    gcv = [np.mean((Y - fit) ** 2) / (1 - (r * (q + 5 - r) + 5) / Y.size) ** 2 for r, fit in enumerate(fits)]
    np.testing.assert_allclose(model.gcv_, gcv)
    assert model.rank_ == rank
    np.testing.assert_allclose(model.predict(X), fits[rank], atol=1e-8)


def assert_optimal(model, X, Y, alpha):
    """Each block's gradient over its penalty must be U V' + W, with |W| <= 1 and W orthogonal to U and V."""
    n, d = Y.shape
    residual = Y - model.predict(X)
    np.testing.assert_allclose(residual.mean(axis=0), 0, atol=1e-9)
    for block, B in zip(np.split(X - X.mean(axis=0), EDGES, axis=1), np.split(model.coef_.T, EDGES), strict=True):
        weight = np.linalg.norm(block, 2) * (np.sqrt(d) + np.sqrt(np.linalg.matrix_rank(block, tol=1e-8))) / n
        gradient = block.T @ residual / (n * alpha * weight)
        U, s, Vt = np.linalg.svd(B, full_matrices=False)
        U, V = U[:, s > 1e-7], Vt[s > 1e-7].T
        assert np.linalg.norm(gradient, 2) <= 1 + 2e-4
        np.testing.assert_allclose(gradient @ V, U, atol=2e-4)
        np.testing.assert_allclose(gradient.T @ U, V, atol=2e-4)


@pytest.mark.parametrize("n", [8, 150])
@pytest.mark.parametrize("alpha", [0.01, 0.3, 3, 1e4])
def test_irrr_meets_its_optimality_conditions(n, alpha):
    X, Y = problem(n)
    assert_optimal(IRRR(alpha, blocks=WIDTHS).fit(X, Y), X, Y, alpha)


def test_irrr_finds_the_ranks_and_owns_up_to_stopping_short():
    X, Y = problem(2000)
    ranks = IRRR(2.0, blocks=WIDTHS).fit(X, Y).ranks_
    assert (ranks[0], ranks[3]) == (2, 0)
    with pytest.warns(ConvergenceWarning, match="raise max_iter"):
        IRRR(0.1, blocks=WIDTHS, max_iter=2).fit(X, Y)


def test_irrr_cv_picks_the_penalty_that_separate_fits_would():
    X, Y = problem()
    alphas, splits = np.geomspace(30, 0.003, 9), list(KFold(3).split(X))
    losses = [
        np.mean([np.mean((Y[v] - IRRR(alpha, blocks=WIDTHS).fit(X[t], Y[t]).predict(X[v])) ** 2) for t, v in splits])
        for alpha in alphas
    ]
    model = IRRRCV(alphas=alphas, cv=splits, blocks=WIDTHS).fit(X, Y)
    assert model.alpha_ == alphas[np.argmin(losses)]
    assert model.validation_loss_ == pytest.approx(min(losses), rel=0.005)
    assert_optimal(model, X, Y, model.alpha_)
    last = splits[-1][0]
    assert_optimal(model.set_params(refit=False).fit(X, Y), X[last], Y[last], model.alpha_)


def test_lasso_is_scikit_learns_for_each_response():
    X, Y = problem()
    alphas = np.geomspace(10, 0.001, 9)
    model = BlockLassoCV(alphas=alphas, cv=3, tol=1e-9).fit(X, Y)
    for k in range(5):
        expected = LassoCV(alphas=alphas, cv=3, tol=1e-10, max_iter=100_000).fit(X, Y[:, k])
        assert model.alpha_[k] == expected.alpha_
        exact = Lasso(expected.alpha_, tol=1e-12, max_iter=100_000).fit(X, Y[:, k])
        np.testing.assert_allclose(model.predict(X)[:, k], exact.predict(X), atol=1e-5)


def test_lasso_finds_signal_behind_a_useless_column_in_large_units():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 5)) * [3000, 1, 1, 1, 1]
    model = BlockLassoCV().fit(X, X[:, 1] + 0.1 * rng.standard_normal(200))
    assert model.coef_[1] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("estimator", [IRRRCV, BlockLassoCV])
def test_fold_fits_give_the_validation_loss(estimator):
    X, Y = problem()
    groups = np.arange(150) % 6
    X[groups > 0, 12] = 7.0
    model = estimator(cv=GroupKFold(3), blocks=WIDTHS).fit(X, Y, groups)
    folds = zip(GroupKFold(3).split(X, groups=groups), model.cv_coef_, model.cv_intercept_, strict=True)
    errors = [np.mean((Y[valid] - X[valid] @ coef.T - intercept) ** 2) for (_, valid), coef, intercept in folds]
    assert model.validation_loss_ == pytest.approx(np.mean(errors))


@pytest.mark.parametrize("model", [VAR(), ReducedRank(), IRRR(), IRRRCV(), BlockLassoCV()], ids=repr)
@pytest.mark.filterwarnings("error")
def test_constant_data_gives_the_mean(model):
    X, Y = problem(30)
    np.testing.assert_allclose(model.fit(X, np.full((30, 2), 0.3)).predict(X), 0.3)
    np.testing.assert_allclose(model.fit(np.full((30, 2), 0.3), Y).intercept_, Y.mean(axis=0))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (GroupVAR(block=4, blocks=WIDTHS), "0 to 3"),
        (VAR(blocks=[5, 5]), "19"),
        (IRRR(0), "alpha must be positive"),
        (IRRRCV(alphas=[1, -1]), "positive penalties"),
        (BlockLassoCV(cv=[]), "no folds"),
        (BlockLassoCV(cv=[(np.arange(150), np.arange(0))]), "no validation rows"),
    ],
)
def test_bad_settings_are_named(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(*problem())


def test_too_many_columns_are_refused():
    with pytest.raises(ValueError, match="use TSRGA"):
        VAR().fit(np.zeros((3, MAX_FEATURES + 1)), np.zeros(3))
