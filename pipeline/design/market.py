"""The forecast of each target's mean across firms.

Twenty years hold only twenty independent outcomes of the whole market, so these models are tiny. Each returns
(months, 12): the forecast that would have been made at every month from what was known in that month.
"""

import numpy as np
import pandas as pd

from pipeline.design import series
from pipeline.features.panel import Panel, lagged
from pipeline.terms.targets import HORIZONS

CYCLE = 120  # months: long enough to hold both calm and crisis
HALF_LIFE = 3  # months, of the smoothed level
PRIOR_MONTHS = 12  # weight of the prior slopes, in origins
PRIOR_SLOPES = np.outer([0.5, 1.0], 0.9 ** np.arange(HORIZONS))  # half a month's surprise lasts; both parts fade
SEASON_PRIOR_YEARS = 3


def market_forecast(panel: Panel, target: str) -> np.ndarray:
    """For volume, this forecasts the mean log volume against the last twelve months' mean, not the yearly change."""
    if target == "volume":
        return _volume(panel.series["volume_level"])
    level = pd.Series(series.mean(series.tamed(panel.series[target]), axis=1))
    if target == "volatility":
        # The median, since crises drag the mean above the level to which volatility returns.
        return _reverting(level.to_numpy(), level.rolling(CYCLE, min_periods=1).median().to_numpy())
    past = level.rolling(CYCLE, min_periods=1) if target == "beta" else level.expanding()
    return np.repeat(past.mean().to_numpy()[:, None], HORIZONS, axis=1)


def _volume(volume: np.ndarray) -> np.ndarray:
    # Chained from monthly changes, so that firms coming and going do not move the level.
    level = np.nancumsum(series.mean(series.tamed(volume - lagged(volume, 1)), axis=1))
    usual = series.trailing_mean(level, 12)
    season = _season(level - usual)
    return _reverting(level - season[:, -1], usual) + season - usual[:, None]


def _season(unusual: np.ndarray) -> np.ndarray:
    """Return (months, 12): the past mean of each horizon's calendar month, shrunk towards zero."""
    years = pd.Series(unusual).groupby(np.arange(len(unusual)) % 12)
    shrunk = (years.cumsum() / (years.cumcount() + 1 + SEASON_PRIOR_YEARS)).to_numpy()
    season = np.nan_to_num(np.column_stack([lagged(shrunk, 12 - horizon) for horizon in range(1, HORIZONS + 1)]))
    return season - season.mean(axis=1, keepdims=True)


def _reverting(level: np.ndarray, anchor: np.ndarray) -> np.ndarray:
    """Regress the coming distance from `anchor` on the month's surprise and on the smoothed distance."""
    smooth = pd.Series(level).ewm(halflife=HALF_LIFE).mean().to_numpy()
    X = np.nan_to_num(np.column_stack([level - smooth, smooth - anchor]))
    beyond_prior = series.next_year(level) - anchor[:, None] - X @ PRIOR_SLOPES
    usable = np.where(np.isfinite(beyond_prior).all(axis=1, keepdims=True), X, 0.0)
    # An origin joins the sums only twelve months later, when its last outcome is known.
    xx, xy = (
        np.nan_to_num(lagged(np.cumsum(usable[:, :, None] * other[:, None, :], axis=0), HORIZONS))
        for other in (usable, np.nan_to_num(beyond_prior))
    )
    penalty = PRIOR_MONTHS * np.cumsum(X**2, axis=0) / np.arange(1, len(X) + 1)[:, None] + 1e-12
    slopes = PRIOR_SLOPES + np.linalg.solve(xx + penalty[:, :, None] * np.eye(2), xy)
    return anchor[:, None] + np.einsum("tk,tkh->th", X, slopes)
