from types import SimpleNamespace

import numpy as np
import pytest

from pipeline.design import scales
from pipeline.design.market import market_forecast
from pipeline.design.rows import Rows

FIRMS = 30


def panel_of(beta, index_variance=1.0):
    levels = {"beta": beta, "market_variance": index_variance, "own_variance": 0.0}
    ones = np.ones((len(beta), FIRMS))
    return SimpleNamespace(series={name: np.reshape(x, (-1, 1)) * ones for name, x in levels.items()})


def beta_scale(panel):
    rows = Rows.where(np.isfinite(panel.series["beta"]))
    return scales.of_betas(panel, rows, {"beta": market_forecast(panel, "beta")})[::FIRMS]


def test_the_mean_beta_follows_a_lasting_shift_and_its_intervals_carry_the_miss():
    panel = panel_of(np.r_[np.ones(180), np.full(18, 0.7)])
    assert market_forecast(panel, "beta")[-1] == pytest.approx(0.7, abs=0.12)  # the ten-year mean is still 0.955
    scale = beta_scale(panel)
    assert (scale[-1] > scale[179]).all()
    assert scale[-1, -1] > scale[-1, 0]


def test_it_learns_not_to_follow_swings_that_never_last():
    level = 1 + 0.2 * np.sin(np.arange(247) * 2 * np.pi / 24)
    assert level[-1] == pytest.approx(1.2)
    forecast = market_forecast(panel_of(level), "beta")[-1]
    assert forecast[0] > 1 > forecast[-1]


def test_firms_of_one_calm_sector_keep_their_own_mean_beta():
    assert market_forecast(panel_of(np.full(120, 0.4)), "beta")[-1] == pytest.approx(0.4, abs=0.02)


def test_a_firm_whose_volume_is_erratic_gets_wider_intervals():
    spreads = np.linspace(0.1, 0.5, FIRMS)
    volume = 14 + spreads * np.random.default_rng(0).normal(size=(300, FIRMS))
    rows, markets = Rows.where(np.isfinite(volume)), {"volume": np.zeros((300, 12))}
    scale = scales.of_volumes(SimpleNamespace(series={"volume_level": volume}), rows, markets)[50 * FIRMS :]
    mean_size = np.sqrt(2 / np.pi * 13 / 12) * (spreads + spreads.mean()) / 2
    np.testing.assert_allclose(scale[:, 0].reshape(-1, FIRMS).mean(axis=0), mean_size, rtol=0.12)


def test_a_calm_index_widens_the_intervals_of_beta_as_the_slopes_variance_says():
    scale = beta_scale(panel_of(np.ones(120), np.r_[np.ones(60), np.full(60, 0.25)]))[[59, -1], 0]
    np.testing.assert_allclose(scale**2, scales.DRIFT + np.array([1, 4]) / 20, rtol=1e-6)
