"""How large each row's errors should be, up to a factor that held-out errors supply. All are (rows, 12)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pipeline.design import series
from pipeline.design.market import mean_level
from pipeline.design.rows import ByRow, PerRow, Rows
from pipeline.features.panel import Panel, lagged

DEGREES = 20  # of freedom, in a month's slope
DRIFT = 0.03  # variance of a firm's true beta about its forecast
NOISE_HALF_LIFE = 2  # months
MISS_HALF_LIFE = 12
SURPRISE_MONTHS = 24
LEAST_SURPRISE = 0.01  # of log volume; keeps the scale of a constant volume above zero

Markets = Mapping[str, np.ndarray]  # each target's market forecast


def constant(panel: Panel, rows: Rows, markets: Markets) -> PerRow:
    return ByRow.common(np.ones_like(markets["return"]), rows)


def of_returns(panel: Panel, rows: Rows, markets: Markets) -> PerRow:
    """Returns are as uncertain as the firm and the market are volatile."""
    return ByRow.common(np.exp(markets["volatility"] / 2), rows, np.exp(_own(panel, "volatility", rows) / 2))


def of_volumes(panel: Panel, rows: Rows, markets: Markets) -> PerRow:
    """Volumes are as uncertain as they have lately been: half the firm's own, half those of all firms."""
    volume = panel.series["volume_level"]
    surprises = np.abs(series.tamed(volume - lagged(series.trailing_mean(volume, 12), 1)))
    own = series.Lookback(surprises, rows.months).mean(SURPRISE_MONTHS)
    common = series.mean(own, axis=1)[:, None]
    size = np.fmax((np.where(np.isnan(own), common, own) + common) / 2, LEAST_SURPRISE)
    return ByRow.common(np.ones_like(markets["volume"]), rows, rows.among_months(size))


def of_betas(panel: Panel, rows: Rows, markets: Markets) -> PerRow:
    """Add three variances: a month's slope about the true beta, the true beta's drift, and the market forecast's error.

    The first is the firm's idiosyncratic variance over the index's. It is large when the index is calm and its members
    are not, which the level of volatility does not show.
    """
    index = series.mean(panel.series["market_variance"], axis=1)
    noise = pd.Series(series.ratio(np.exp(mean_level(panel, "own_variance")), index)).ewm(halflife=NOISE_HALF_LIFE)
    sampling = noise.mean().fillna(1.0).to_numpy()[rows.month] * np.exp(_own(panel, "own_variance", rows)) / DEGREES
    forecast_of_now = np.column_stack([lagged(each, ahead) for ahead, each in enumerate(markets["beta"].T, start=1)])
    misses = pd.DataFrame((forecast_of_now - mean_level(panel, "beta")[:, None]) ** 2).ewm(halflife=MISS_HALF_LIFE)
    variance = (misses.mean().fillna(0.0).to_numpy() + DRIFT)[rows.month]
    variance += sampling[:, None]
    return np.sqrt(variance, out=variance)


def first_of_betas(panel: Panel, rows: Rows, markets: Markets) -> PerRow:
    """Edition 1: a beta is as uncertain as returns stray from the market's, and turbulence pins it down."""
    return ByRow.common(np.exp(-markets["volatility"] / 4), rows, np.exp(_own(panel, "own_variance", rows) / 2))


def _own(panel: Panel, name: str, rows: Rows) -> np.ndarray:
    past = series.Lookback(series.deviations(panel.series[name]), rows.months)
    return np.nan_to_num(rows.among_months(past.mean(12)))
