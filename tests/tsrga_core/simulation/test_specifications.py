import tracemalloc

import numpy as np
import pytest
from scipy.special import expit

from tsrga_core.simulation import draw

SIZES = {
    1: {"n": 50, "p": 27},
    2: {"n": 50, "p": 27},
    3: {"n": 50, "p": 9, "d": 4, "q": 5, "a": 3, "r": 2},
    4: {"n": 50, "p": 9, "d": 4, "q": 5, "a": 3, "r": 2},
    "logit": {"n": 50, "p": 9},
    "poisson": {"n": 50, "p": 9},
}


@pytest.mark.parametrize("spec", SIZES)
def test_ranges_of_blocks_add_up_to_the_whole(spec):
    whole = draw(spec, **SIZES[spec], seed=3)
    owned = [range(2), range(2, 2), range(2, SIZES[spec]["p"])]
    parts = [draw(spec, **SIZES[spec], seed=3, blocks=blocks, threads=2) for blocks in owned]
    np.testing.assert_array_equal(np.hstack([part.X for part in parts]), whole.X)
    np.testing.assert_array_equal(np.hstack([part.coef for part in parts]), whole.coef)
    np.testing.assert_array_equal(np.hstack([part.fresh(7).X for part in parts]), whole.fresh(7).X)
    for part in parts:
        np.testing.assert_array_equal(part.Y, whole.Y)


def test_fresh_rows_keep_the_coefficients_and_a_new_seed_does_not():
    sample = draw(3, **SIZES[3])
    np.testing.assert_array_equal(sample.fresh(50).coef, sample.coef)
    assert not np.isin(sample.fresh(50).X, sample.X).any()
    assert not np.isin(sample.fresh(50, stream=2).Y, sample.fresh(50).Y).any()
    assert sample.error(draw(3, **SIZES[3], seed=1).coef) > 1


@pytest.mark.parametrize(("spec", "variance", "correlation"), [(1, 1.5, 0), (2, 2, 0.5), (3, 1.5, 0), (4, 5, 0.8)])
def test_moments_are_the_papers(spec, variance, correlation):
    sample = draw(spec, **{**SIZES[spec], "n": 40_000})
    first, second = sample.blocks[:2]
    assert sample.X.var() == pytest.approx(variance, rel=0.03)
    assert np.corrcoef(first[:, 0], second[:, 0])[0, 1] == pytest.approx(correlation, abs=0.02)
    assert np.var(sample.Y - sample.X @ sample.coef.T) == pytest.approx(5 / 3, rel=0.06)


def test_coefficients_are_the_papers():
    assert np.count_nonzero(draw(1, n=2, p=1000).coef) == 10
    np.testing.assert_allclose(draw(2, **SIZES[2]).coef[:4], [2.5, 3.7, 4.9, 0])
    values = np.linalg.svd(np.split(draw(4, **SIZES[4]).coef, 9, axis=1), compute_uv=False)
    assert ((values[:3, :2] >= 7) & (values[:3, :2] <= 15)).all()
    assert np.count_nonzero(values > 1e-10) == 6


@pytest.mark.parametrize(("spec", "mean"), [("logit", expit), ("poisson", np.exp)])
def test_glm_residuals_are_uncorrelated_with_the_predictors(spec, mean):
    sample = draw(spec, n=40_000, p=6)
    residual = sample.Y - mean(sample.X @ sample.coef)
    assert np.abs(residual @ sample.X / 40_000).max() < 0.04


def test_x_is_never_copied():
    tracemalloc.start()
    sample = draw(4, n=500, p=200, d=3, q=10, a=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.1 * sample.X.nbytes
    assert all(np.shares_memory(block, sample.X) for block in sample.blocks)


@pytest.mark.parametrize(
    ("spec", "change", "message"),
    [
        (7, {}, "unknown specification"),
        (1, {"n": 0}, "n must be at least 1"),
        (1, {"d": 2}, "has d=1"),
        (3, {"r": 2}, "exceeds"),
        ("logit", {"p": 4}, "raise p"),
        (1, {"blocks": range(5, 12)}, "within range"),
    ],
)
def test_impossible_sizes_are_named(spec, change, message):
    with pytest.raises(ValueError, match=message):
        draw(spec, **{"n": 10, "p": 10, **change})
