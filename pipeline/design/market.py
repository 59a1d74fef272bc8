"""The forecast of each target's mean across firms.

Twenty years hold only twenty independent outcomes of the whole market, so these models are tiny. Each returns
(months, 12): the forecast that would have been made at every month from what was known in that month.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from pipeline.design import series
from pipeline.features.panel import Panel, lagged
from pipeline.terms.targets import HORIZONS

CYCLE = 120  # months: long enough to hold both calm and crisis
HALF_LIFE = 3  # months, of the smoothed level
PRIOR_MONTHS = 120  # weight of the prior slopes, in origins
PRIOR_SLOPES = np.outer([0.5, 1.0], 0.9 ** np.arange(HORIZONS))  # half a month's surprise lasts; both parts fade
SEASON_PRIOR_YEARS = 3
BETA_HALF_LIFE = 6
BETA_PRIOR_MONTHS = 60
BETA_PRIOR_SLOPES = np.full((1, HORIZONS), 0.7)
BETA_PULL = 0.1


def market_forecast(panel: Panel, target: str) -> np.ndarray:
    """For volume, this forecasts the mean log volume against the last twelve months' mean, not the yearly change."""
    return MARKET_MODELS[target](panel)


def mean_level(panel: Panel, name: str) -> np.ndarray:
    return series.mean(series.tamed(panel.series[name]), axis=1)


def _volatility(panel: Panel, prior_months: int = PRIOR_MONTHS) -> np.ndarray:
    """The index's daily returns (its last days' variance, its falls against its rises) were tried, and add nothing."""
    level = mean_level(panel, "volatility")
    # The median, since crises drag the mean above the level to which volatility returns.
    return _reverting(level, pd.Series(level).rolling(CYCLE, min_periods=1).median().to_numpy(), prior_months)


def _volume(panel: Panel, prior_months: int = PRIOR_MONTHS) -> np.ndarray:
    # Chained from monthly changes, so that firms coming and going do not move the level.
    volume = panel.series["volume_level"]
    level = np.nancumsum(series.mean(series.tamed(volume - lagged(volume, 1)), axis=1))
    usual = series.trailing_mean(level, 12)
    season = _season(level - usual)
    return _reverting(level - season[:, -1], usual, prior_months) + season - usual[:, None]


def _beta(panel: Panel) -> np.ndarray:
    """Follow the recent level as far as it has been seen to last.

    A broad set of firms tends to a beta of one. A narrow one need not, so the pull on its long mean is bounded.
    """
    level, long_mean = mean_level(panel, "beta"), _cycle_mean(panel)[:, 0]
    anchor = long_mean + np.clip(1 - long_mean, -BETA_PULL, BETA_PULL)
    recent = pd.Series(level).ewm(halflife=BETA_HALF_LIFE).mean().to_numpy()
    return _learnt(level, anchor, (recent - anchor)[:, None], BETA_PRIOR_SLOPES, BETA_PRIOR_MONTHS)


def _cycle_mean(panel: Panel) -> np.ndarray:
    return _flat(pd.Series(mean_level(panel, "beta")).rolling(CYCLE, min_periods=1).mean())


def _return(panel: Panel) -> np.ndarray:
    return _flat(pd.Series(mean_level(panel, "return")).expanding().mean())


def _flat(level: pd.Series) -> np.ndarray:
    return np.repeat(level.to_numpy()[:, None], HORIZONS, axis=1)


def _season(unusual: np.ndarray) -> np.ndarray:
    """Return (months, 12): the past mean of each horizon's calendar month, shrunk towards zero."""
    years = pd.Series(unusual).groupby(np.arange(len(unusual)) % 12)
    shrunk = (years.cumsum() / (years.cumcount() + 1 + SEASON_PRIOR_YEARS)).to_numpy()
    season = np.nan_to_num(np.column_stack([lagged(shrunk, 12 - horizon) for horizon in range(1, HORIZONS + 1)]))
    return season - season.mean(axis=1, keepdims=True)


def _reverting(level: np.ndarray, anchor: np.ndarray, prior_months: int) -> np.ndarray:
    """Regress the coming distance from `anchor` on the month's surprise and on the smoothed distance."""
    smooth = pd.Series(level).ewm(halflife=HALF_LIFE).mean().to_numpy()
    return _learnt(level, anchor, np.column_stack([level - smooth, smooth - anchor]), PRIOR_SLOPES, prior_months)


def _learnt(level: np.ndarray, anchor: np.ndarray, X: np.ndarray, prior: np.ndarray, prior_months: int) -> np.ndarray:
    """Regress the coming distance from `anchor` on X (months, k), with slopes shrunk towards `prior` (k, 12)."""
    X = np.nan_to_num(X)
    beyond_prior = series.next_year(level) - anchor[:, None] - X @ prior
    usable = np.where(np.isfinite(beyond_prior).all(axis=1, keepdims=True), X, 0.0)
    # An origin joins the sums only twelve months later, when its last outcome is known.
    xx, xy = (
        np.nan_to_num(lagged(np.cumsum(usable[:, :, None] * other[:, None, :], axis=0), HORIZONS))
        for other in (usable, np.nan_to_num(beyond_prior))
    )
    penalty = prior_months * np.cumsum(X**2, axis=0) / np.arange(1, len(X) + 1)[:, None] + 1e-12
    slopes = prior + np.linalg.solve(xx + penalty[:, :, None] * np.eye(len(prior)), xy)
    return anchor[:, None] + np.einsum("tk,tkh->th", X, slopes)


MARKET_MODELS: dict[str, Callable[[Panel], np.ndarray]] = {
    "volatility": _volatility,
    "volume": _volume,
    "beta": _beta,
    "return": _return,
}
# Those of edition 1, which stored models still use.
FIRST_MODELS: dict[str, Callable[[Panel], np.ndarray]] = MARKET_MODELS | {
    "volatility": partial(_volatility, prior_months=12),
    "volume": partial(_volume, prior_months=12),
    "beta": _cycle_mean,
}
