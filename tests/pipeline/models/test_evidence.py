import numpy as np
import pytest
from scipy import stats

from pipeline.models.evidence import beats_zero, half_width

MONTHS = np.repeat(np.arange(96), 50)


def test_a_steady_gain_is_believed_and_one_lucky_year_is_not():
    rng = np.random.default_rng(0)
    signal, noise = rng.normal(size=(2, len(MONTHS), 12))
    assert beats_zero(0.2 * signal + noise, 0.2 * signal, MONTHS)
    lucky = np.where(MONTHS[:, None] < 12, 3.0, 0.0) * signal + noise
    assert ((lucky - 0.2 * signal) ** 2).sum() < (lucky**2).sum()
    assert not beats_zero(lucky, 0.2 * signal, MONTHS)
    assert not beats_zero(noise, 0 * signal, MONTHS)


def test_the_half_width_is_the_normal_quantile_at_each_horizon():
    spreads = np.linspace(1, 2, 12)
    errors = np.random.default_rng(0).normal(size=(len(MONTHS), 12)) * spreads
    assert half_width(errors, MONTHS) == pytest.approx(stats.norm.ppf(0.9) * spreads, rel=0.05)


def test_recent_errors_count_most():
    errors = np.repeat(np.where(MONTHS < 24, 5.0, 1.0)[:, None], 12, axis=1)
    assert half_width(errors, MONTHS)[0] == 1
    assert half_width(errors[::-1], MONTHS)[0] == 5
