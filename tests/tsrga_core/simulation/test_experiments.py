import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from tsrga_core import RGA, TSRGA
from tsrga_core.simulation import draw
from tsrga_core.simulation.experiments import EXPERIMENTS
from tsrga_core.simulation.poisson_lasso import PoissonLassoCV
from tsrga_core.simulation.study import Study


def run(name, repetitions=1, iterations=30, **changes):
    experiment, ticks = EXPERIMENTS[name], []
    setting = experiment.setting(experiment.quick, 0, changes)
    outcome = experiment.run(Study(setting, repetitions, advance=ticks.append), iterations)
    assert sum(ticks) == 2 * repetitions
    return outcome


def scores(model, sample):
    test = sample.fresh(500)
    model.fit(sample.X, sample.Y)
    return [np.linalg.norm(model.coef_ - sample.coef), np.sqrt(np.mean((test.Y - model.predict(test.X)) ** 2))]


def test_curves_end_at_the_scores_of_separate_fits():
    outcome, sample = run("1", n=100, p=40), draw(1, n=100, p=40)
    radius = np.abs(sample.coef) @ np.linalg.norm(sample.X - sample.X.mean(axis=0), axis=0)
    np.testing.assert_allclose(outcome.values["TSRGA"][0, :2], scores(TSRGA(), sample))
    curve = next(curve for curve in outcome.curves if curve.method == "RGA, oracle L").points()
    for steps in (1, 7, 30):
        expected = scores(RGA(radius=radius, max_steps=steps), sample)
        np.testing.assert_allclose(curve[curve[:, 0] == steps][0, 1:3], expected)
    assert (np.diff(curve[:, 3]) > 0).all()


def test_the_hydras_aim_at_the_cross_validated_lasso():
    errors = {method: values[:, 0] for method, values in run("1", 2, 400, n=100, p=40).values.items()}
    for method in ("Hydra, 25%", "Hydra-squared, 50%"):
        np.testing.assert_allclose(errors[method], errors["Lasso, cross-validated"], rtol=0.02)


def test_table_rows_are_the_scores_of_separate_fits():
    outcome = run("3", 2, n=90, d=4, q=5, p=6, r=1)
    size = {"n": 90, "d": 4, "q": 5, "p": 6, "a": 1, "r": 1, "seed": 1}
    np.testing.assert_allclose(outcome.values["TSRGA"][1, :2], scores(TSRGA([5] * 6), draw(3, **size)))
    relevant = draw(3, **size, blocks=range(1))
    np.testing.assert_allclose(outcome.values["Oracle least squares"][1, :2], scores(LinearRegression(), relevant))
    assert outcome.values["iRRR"][:, 0].max() < 0.2 * np.linalg.norm(relevant.coef)


@pytest.mark.parametrize("name", ["logit", "poisson"])
def test_the_penalty_keeps_more_useless_columns_than_tsrga(name):
    outcome = run(name, n=400, p=40)
    false_positives = {method: values[0, 1] for method, values in outcome.values.items()}
    assert false_positives["TSRGA"] == 0 < false_positives["L1, cross-validated"]


def test_poisson_lasso_meets_its_optimality_conditions():
    sample = draw("poisson", n=300, p=50)
    model = PoissonLassoCV().fit(sample.X, sample.Y)
    residual, active = sample.Y - model.predict(sample.X), model.coef_ != 0
    gradient = residual @ sample.X / 300 / model.alpha_
    assert abs(residual.mean()) < 1e-5
    np.testing.assert_allclose(gradient[active], np.sign(model.coef_[active]), atol=2e-3)
    assert np.abs(gradient[~active]).max() < 1.002
    assert active[1:5].all()
