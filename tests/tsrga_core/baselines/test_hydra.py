import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso
from sklearn.utils.estimator_checks import check_estimator

from tsrga_core.baselines import Hydra, HydraSquared
from tsrga_core.simulation import draw

both = pytest.mark.parametrize("estimator", [Hydra, HydraSquared])


@both
def test_scikit_learns_checks(estimator):
    check_estimator(estimator(0.1, tol=1e-3), on_skip=None)


@both
@pytest.mark.parametrize(("spec", "fraction"), [(1, 0.25), (1, 1.0), (2, 0.5)])
def test_converges_to_scikit_learns_lasso(estimator, spec, fraction):
    sample = draw(spec, n=50, p=64)
    X = np.column_stack([sample.X * np.linspace(0.5, 2, 64) + 3, np.ones(50)])
    model, expected = estimator(0.4, fraction=fraction, tol=1e-10), Lasso(0.4, tol=1e-14, max_iter=100_000)
    model.fit(X, sample.Y), expected.fit(X, sample.Y)
    np.testing.assert_allclose(model.coef_, expected.coef_, atol=1e-6)
    np.testing.assert_allclose(model.predict(X), expected.predict(X), atol=1e-5)


def test_acceleration_pays_on_correlated_columns():
    sample = draw(2, n=100, p=150)
    plain, accelerated = (kind(0.2, tol=0, max_iter=400).fit(sample.X, sample.Y) for kind in (Hydra, HydraSquared))
    assert sample.error(accelerated.coef_) < sample.error(plain.coef_) / 3


@both
def test_callback_sees_every_step_and_an_early_end_is_reported(estimator):
    sample, seen = draw(1, n=50, p=64), []
    with pytest.warns(ConvergenceWarning, match="raise max_iter"):
        model = estimator(0.1, max_iter=7, callback=lambda coef, sent: seen.append(coef)).fit(sample.X, sample.Y)
    assert len(seen) == model.n_iter_ == 7
    np.testing.assert_array_equal(seen[-1], model.coef_)


@pytest.mark.parametrize(
    ("settings", "message"), [({"damping": 1}, "diverge"), ({"fraction": 1.5}, "fraction"), ({"alpha": 0}, "alpha")]
)
def test_bad_settings_are_named(settings, message):
    sample = draw(2, n=50, p=64)
    with pytest.raises(ValueError, match=message):
        Hydra(**settings).fit(sample.X, sample.Y)
