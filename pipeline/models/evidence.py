"""What held-out errors prove: whether a gain is real, and how wide an interval must be."""

import numpy as np
from scipy import stats

COVERAGE = 0.8
SIGNIFICANCE = 0.05


def beats_zero(Y: np.ndarray, forecasts: np.ndarray, months: np.ndarray) -> bool:
    """Say whether held-out forecasts (NaN on other rows) beat a forecast of zero by more than luck would.

    Rows of one month share their surprises and neighbouring months share their outcomes, so a year is one trial.
    """
    held = ~np.isnan(forecasts[:, 0])
    Y, forecasts, months = Y[held], forecasts[held], months[held]
    _, year = np.unique((months.max() - months) // 12, return_inverse=True)
    gains = np.bincount(year, (Y**2 - (Y - forecasts) ** 2).sum(axis=1)) / np.bincount(year)
    if len(gains) < 2:
        return False
    return bool(gains.mean() > stats.t.ppf(1 - SIGNIFICANCE, len(gains) - 1) * stats.sem(gains))


def interval(errors: np.ndarray) -> np.ndarray:
    """Return (2, 12): the bounds, at each horizon, of the central COVERAGE of held-out (rows, 12) errors."""
    return np.quantile(errors, [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2], axis=0)
