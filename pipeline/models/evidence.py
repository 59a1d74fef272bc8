"""What held-out errors prove: how large a gain is, and whether it is real.

The firms of one origin share the market's surprises, so their errors are summed before anything is tested. Origins
under a year apart share outcomes, and calm or trouble lasts longer still. So the variance of a mean over origins is
estimated only from the series' slowest swings: its projections on the first few cosines, which are nearly independent
and give a t statistic with that many degrees of freedom (the equal-weighted cosine test of Lazarus, Lewis, Stock and
Watson, 2018). `benchmarks/inference.py` shows by simulation that the levels hold.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import stats

from pipeline.terms.targets import HORIZONS

CONFIDENCE = 0.95
SIGNIFICANCE = 0.01  # strict, since the forecasts tested are the best of many candidates on these same rows
COSINES_A_YEAR = 2 / 3  # the fastest swing that counts takes three years
# Months. Overlap alone would ask for less; the rest allows for regimes that outlast a year's outcomes.
CORRELATION_HALF_LIFE = 5


class Skill(NamedTuple):
    """The share of a rival's RMSE that is saved. The bounds are NaN if the origins span under two years."""

    value: float
    lower: float
    upper: float


def skill(squared: np.ndarray, rival: np.ndarray, months: np.ndarray) -> Skill:
    """Return 1 - RMSE / the rival's RMSE, and its CONFIDENCE interval.

    All three are (rows,): both sides' squared errors, or sums of them, and each row's origin as a count of months.
    """
    origins, origin = np.unique(months, return_inverse=True)
    own, other = np.bincount(origin, squared), np.bincount(origin, rival)
    if not (own.sum() > 0 and other.sum() > 0):
        return Skill(1.0 if other.sum() > own.sum() else np.nan, np.nan, np.nan)
    ratio = np.sqrt(own.sum() / other.sum())
    # To first order, the error of the log of the ratio is the mean of the first series at the estimate, and of the
    # second where there is no gain. Over few years either alone is too sure of itself, so the wider one counts.
    errors = (own / own.mean() - other / other.mean()) / 2, (own - other) / (own + other).mean()
    reach = np.max([margin(each, origins, (1 - CONFIDENCE) / 2) for each in errors])
    return Skill(*(float(1 - ratio * np.exp(shift)) for shift in (0, reach, -reach)))


def beats_zero(Y: np.ndarray, forecasts: np.ndarray, months: np.ndarray) -> bool:
    """Say whether held-out forecasts (NaN on other rows) beat a forecast of zero by more than luck would."""
    held = ~np.isnan(forecasts[:, 0])
    Y, forecasts = Y[held], forecasts[held]
    origins, origin = np.unique(months[held], return_inverse=True)
    gains = np.bincount(origin, np.einsum("ij,ij->i", forecasts, 2 * Y - forecasts)) / np.bincount(origin)
    return bool(len(origins) and gains.mean() > margin(gains, origins, SIGNIFICANCE))


def margin(values: np.ndarray, origins: np.ndarray, tail: float) -> float:
    """Return the amount by which luck raises the mean of `values` with probability `tail`; NaN under two years.

    Both are (origins,), and the origins are increasing counts of months.
    """
    cosines = _cosines(tuple(origins.tolist()), tail)
    return float(np.linalg.norm(cosines @ values)) if len(cosines) else np.nan


@lru_cache(maxsize=64)  # a backtest asks for thousands of intervals on a few sets of origins
def _cosines(origins: tuple[int, ...], tail: float) -> np.ndarray:
    """Return (degrees of freedom, origins), scaled so that the length of a series' projection is its margin."""
    count = len(origins)
    years = int(np.minimum(np.diff(origins), HORIZONS).sum()) // HORIZONS + 1  # of outcomes
    if not (freedom := int(COSINES_A_YEAR * years)):
        return np.zeros((0, count))
    cosines = np.cos(np.pi * np.outer(np.arange(1, freedom + 1), np.arange(count) + 0.5) / count)
    # Correlation leaves less variance in the swings than in the mean. The scale undoes that exactly for this one.
    shared = 0.5 ** (np.abs(np.subtract.outer(origins, origins)) / CORRELATION_HALF_LIFE)
    return stats.t.isf(tail, freedom) * np.sqrt(shared.mean() / np.sum(cosines @ shared * cosines)) * cosines
