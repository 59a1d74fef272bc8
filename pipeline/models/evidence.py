"""What held-out errors prove: whether a gain is real, and how wide an interval must be."""

import numpy as np
from scipy import stats

COVERAGE = 0.8
SIGNIFICANCE = 0.01  # strict, since the forecasts tested are the best of many candidates on these same rows
MEMORY = 36  # months after which a past error counts half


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


def half_width(errors: np.ndarray, months: np.ndarray) -> np.ndarray:
    """Return (12,): the size that COVERAGE of held-out (rows, 12) errors stay within, recent ones counting most.

    Intervals are symmetric because the errors' centre rests on only a few independent outcomes of the market.
    """
    weights = 0.5 ** ((months.max() - months) / MEMORY)
    return np.array([np.quantile(np.abs(each), COVERAGE, method="inverted_cdf", weights=weights) for each in errors.T])
