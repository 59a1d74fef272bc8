import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import expit
from sklearn.linear_model import LogisticRegression, PoissonRegressor
from sklearn.multiclass import OneVsRestClassifier
from sklearn.utils.estimator_checks import check_estimator

from tsrga_core import TSRGAClassifier, TSRGAPoissonRegressor
from tsrga_core.glm.stages import RADIUS
from tsrga_core.simulation import draw

ESTIMATORS = {"logit": TSRGAClassifier, "poisson": TSRGAPoissonRegressor}
both = pytest.mark.parametrize("spec", ESTIMATORS)
both_forms = pytest.mark.parametrize("refine", [True, False])
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@both
@both_forms
def test_scikit_learns_checks(spec, refine):
    check_estimator(ESTIMATORS[spec](refine=refine, stage_two_steps=10), on_skip=None)


def printed_loop(spec, Z, y, columns, steps, threshold):
    """The appendix's loop on standardised columns, with a general-purpose optimiser for its line search."""
    cumulant, mean = (lambda t: np.logaddexp(0, t), expit) if spec == "logit" else (np.exp, np.exp)
    floor = 0 if spec == "logit" else np.sum(y - y * np.log(np.maximum(y, 1)))
    beta, b = np.zeros(Z.shape[1]), np.log(y.mean() / (1 - y.mean() * (spec == "logit")))
    loss = np.sum(cumulant(b) - y * b) - floor
    for _ in range(steps):
        scores = (y - mean(b + Z @ beta)) @ Z
        j = max(columns, key=lambda j: abs(scores[j]))
        move = np.sign(scores[j]) * np.eye(len(beta))[j] - beta / RADIUS

        def objective(point, G=Z @ beta, D=Z @ move):
            eta = point[0] + G + point[1] * D
            return np.sum(cumulant(eta) - y * eta) - floor, [np.sum(mean(eta) - y), (mean(eta) - y) @ D]

        best = minimize(objective, [b, 0], jac=True, method="BFGS", tol=1e-9)
        b, beta, before, loss = best.x[0], beta + best.x[1] * move, loss, best.fun
        if abs(loss / before - 1) < threshold:
            break
    return beta, b


@both
def test_unrefined_fit_is_the_printed_algorithm(spec):
    sample = draw(spec, n=300, p=40, seed=1)
    X, y = sample.X, sample.Y
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    screened = np.flatnonzero(printed_loop(spec, Z, y, range(40), 100, 0.01)[0])
    beta, b = printed_loop(spec, Z, y, screened, 15, 0)
    model = ESTIMATORS[spec](threshold=0.01, refine=False, stage_two_steps=15).fit(X, y)
    np.testing.assert_allclose(model.coef_.ravel() * X.std(axis=0), beta, atol=2e-4)
    np.testing.assert_allclose(model.intercept_ + model.coef_ @ X.mean(axis=0), b, atol=2e-4)


@both
@pytest.mark.parametrize("threshold", [None, 0.9, 0.001])
def test_refined_fit_is_the_penalised_likelihood_of_the_true_columns_at_any_threshold(spec, threshold):
    sample = draw(spec, n=1500, p=200, seed=2)
    model = ESTIMATORS[spec](threshold=threshold).fit(sample.X, sample.Y)
    assert model.selected_blocks_.tolist() == [0, 1, 2, 3, 4]
    assert model.ranks_.tolist() == [1] * 5 + [0] * 195
    Z = sample.X[:, :5] / sample.X[:, :5].std(axis=0)
    reference = LogisticRegression(C=25) if spec == "logit" else PoissonRegressor(alpha=1 / 25 / 1500)
    reference.set_params(solver="newton-cholesky", tol=1e-12).fit(Z, sample.Y)
    method = "predict_proba" if spec == "logit" else "predict"
    np.testing.assert_allclose(getattr(model, method)(sample.X), getattr(reference, method)(Z), rtol=2e-3)
    assert model.score(sample.X, sample.Y) == pytest.approx(reference.score(Z, sample.Y), abs=1e-3)


@pytest.mark.parametrize(("spec", "published"), [("logit", 0.698), ("poisson", 0.135)])
def test_error_is_below_the_published_one(spec, published):
    samples = (draw(spec, n=800, p=1200, seed=seed) for seed in range(10))
    assert np.mean([s.error(ESTIMATORS[spec]().fit(s.X, s.Y).coef_) for s in samples]) < published


@both
@both_forms
def test_units_and_the_form_of_x_change_nothing(spec, refine):
    sample = draw(spec, n=400, p=30, seed=3)
    widths, units = [3, 2, 1, 24], np.repeat([1e-8, 1e8, 3, 1], [3, 2, 1, 24])
    plain = ESTIMATORS[spec](widths, refine=refine).fit(sample.X, sample.Y)
    blocks = np.split((sample.X + 1000) * units, np.cumsum(widths)[:-1], axis=1)
    moved = pickle.loads(pickle.dumps(ESTIMATORS[spec](refine=refine).fit(blocks, sample.Y)))
    np.testing.assert_allclose(moved.coef_ * units, plain.coef_, atol=1e-6)
    np.testing.assert_allclose(moved.predict(blocks), plain.predict(sample.X), rtol=1e-6)
    assert {0, 1} <= set(plain.selected_blocks_)


@both
def test_repeated_and_constant_columns_and_wide_blocks(spec):
    sample = draw(spec, n=300, p=405, seed=4)
    relevant = sample.X[:, :5]
    blocks = [np.ones((300, 2)), np.hstack([relevant, relevant, np.ones((300, 1))]), relevant, sample.X[:, 5:]]
    model, alone = ESTIMATORS[spec]().fit(blocks, sample.Y), ESTIMATORS[spec]().fit([relevant], sample.Y)
    assert model.selected_blocks_.tolist() in ([1], [2])
    np.testing.assert_allclose(model.predict(blocks), alone.predict([relevant]), rtol=1e-4)


@both_forms
@pytest.mark.parametrize("gap", [0, 5])
def test_separable_classes_give_a_finite_and_perfect_fit(refine, gap):
    X = np.random.default_rng(0).standard_normal((200, 20))
    X[:, 3] += gap * np.sign(X[:, 3])
    y = np.where(X[:, 3] > 0, "up", "down")
    model = TSRGAClassifier(refine=refine).fit(X, y)
    assert np.abs(model.coef_).max() <= RADIUS / X[:, 3].std() + 1e-9
    assert np.isfinite(model.predict_log_proba(1e6 * X)).all()
    assert model.score(X, y) >= 0.99
    assert 3 in model.selected_blocks_


@both_forms
@pytest.mark.parametrize("level", [1e3, 1e9, 1e15])
def test_large_counts_are_fitted_closely(refine, level):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 50))
    model = TSRGAPoissonRegressor(refine=refine).fit(X, rng.poisson(level * np.exp(X[:, :2] @ [1, -0.5])))
    np.testing.assert_allclose(model.coef_, [1, -0.5] + [0] * 48, atol=0.01)
    assert model.intercept_ == pytest.approx(np.log(level), abs=0.01)
    assert np.isfinite(model.predict(1e6 * X)).all()


@pytest.mark.parametrize("unit", [1e-12, 1e-3, 0.7])
def test_rates_are_fitted_in_any_unit(unit):
    sample = draw("poisson", n=1500, p=50)
    counts, rates = (TSRGAPoissonRegressor().fit(sample.X, sample.Y * scale) for scale in (1, unit))
    np.testing.assert_allclose(rates.predict(sample.X), unit * counts.predict(sample.X), rtol=1e-3)


def test_overdispersed_counts_do_not_let_noise_in():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((1000, 200))
    y = rng.poisson(100 * np.exp(0.5 * X[:, 0]) * rng.gamma(4, 1 / 4, 1000))
    assert TSRGAPoissonRegressor().fit(X, y).selected_blocks_.tolist() == [0]


@both
def test_noise_alone_gives_the_intercept(spec):
    rng = np.random.default_rng(1)
    X, y = rng.standard_normal((300, 100)), rng.integers(0, 2, 300)
    model = ESTIMATORS[spec]().fit(X, y)
    assert not model.coef_.any()
    assert (expit if spec == "logit" else np.exp)(model.intercept_) == pytest.approx(y.mean())


@given(st.integers(0, 10**6), st.integers(2, 30), st.integers(1, 12), st.booleans(), st.integers(0, 40))
def test_wild_data_never_fits_worse_than_the_mean(seed, n, p, refine, digits):
    rng = np.random.default_rng(seed)
    X = rng.standard_cauchy((n, p)) * rng.integers(0, 2, (n, p))
    y = np.floor(10 ** rng.uniform(-1, digits, n)) * rng.integers(0, 2, n)
    y[:2] = 0, 1
    counts = TSRGAPoissonRegressor(refine=refine, stage_two_steps=10).fit(X, y)
    assert counts.score(X, y) >= -1e-6
    labels = TSRGAClassifier(refine=refine, stage_two_steps=10).fit(X, y > 0)
    share = np.mean(y > 0)
    log_likelihood = labels.predict_log_proba(X)[np.arange(n), (y > 0).astype(int)].mean()
    assert log_likelihood >= share * np.log(share) + (1 - share) * np.log(1 - share) - 1e-9


def test_many_classes_work_one_against_the_rest_on_a_data_frame():
    X = pd.DataFrame(np.random.default_rng(0).standard_normal((400, 6)), columns=list("abcdef"))
    y = X[["a", "b", "c"]].idxmax(axis=1)
    assert OneVsRestClassifier(TSRGAClassifier()).fit(X, y).score(X, y) > 0.93


@pytest.mark.parametrize(
    ("model", "y", "message"),
    [
        (TSRGAClassifier(), [1, 1, 1], "only one class"),
        (TSRGAClassifier(), [0, 1, 2], "OneVsRestClassifier"),
        (TSRGAClassifier(threshold=2), [0, 1, 1], "threshold"),
        (TSRGAClassifier(significance=0), [0, 1, 1], "significance"),
        (TSRGAPoissonRegressor(), [0, -1, 1], "negative in row 1"),
        (TSRGAPoissonRegressor(), [0, 0, 0], "zero in every row"),
        (TSRGAPoissonRegressor(max_steps=0), [0, 1, 1], "max_steps"),
        (TSRGAPoissonRegressor(), [0, 1], "3 rows"),
    ],
)
def test_bad_input_is_named(model, y, message):
    with pytest.raises(ValueError, match=message):
        model.fit(np.eye(3), y)
