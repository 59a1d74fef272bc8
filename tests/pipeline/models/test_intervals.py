import numpy as np
import pytest
from scipy import stats

from pipeline.models.intervals import MEMORY, half_width

MONTHS = np.repeat(np.arange(96), 50)


def test_the_half_width_is_the_normal_quantile_at_each_horizon():
    spreads = np.linspace(1, 2, 12)
    errors = np.random.default_rng(0).normal(size=(len(MONTHS), 12)) * spreads
    assert half_width(errors, MONTHS) == pytest.approx(stats.norm.ppf(0.9) * spreads, rel=0.05)


@pytest.mark.parametrize("rows", [1, 7, len(MONTHS)])
def test_it_is_exactly_numpys_weighted_quantile(rows):
    errors, months = np.random.default_rng(0).standard_cauchy(size=(rows, 12)), MONTHS[:: len(MONTHS) // rows][:rows]
    errors[:, 0], errors[:, 1] = 0, errors[:, 1].round()
    weights = 0.5 ** (-months / MEMORY)
    expected = np.quantile(np.abs(errors), 0.8, axis=0, method="inverted_cdf", weights=weights)
    np.testing.assert_array_equal(half_width(errors, months), expected)


def test_recent_errors_count_most():
    errors = np.repeat(np.where(MONTHS < 24, 5.0, 1.0)[:, None], 12, axis=1)
    assert half_width(errors, MONTHS)[0] == 1
    assert half_width(errors[::-1], MONTHS)[0] == 5
