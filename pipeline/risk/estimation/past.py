"""Past forecasts beside what followed them. Arrays are (months, firms), by origin; NaN where unknown."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from pipeline.design import series
from pipeline.design.market import market_forecast
from pipeline.design.problem import HAR_WINDOWS
from pipeline.design.rows import Rows, eligible
from pipeline.features.panel import Panel, lagged
from pipeline.risk.calibration import PERIODS, plain_log_volatility
from pipeline.terms.targets import TRADING_DAYS

WELCH_MONTHS = 6  # a month's weight falls by e in this many


@dataclass(frozen=True)
class PastForecasts:
    """One target's held-out forecasts, placed in the panel."""

    rows: Rows
    values: np.ndarray  # (rows, 12)


def past_volatility(panel: Panel, held_out: PastForecasts | None) -> dict[int, np.ndarray]:
    """Return, by period, the plain log volatility that was forecast at every month.

    One crisis more or less moves a calibration a lot, so it needs all the history there is, and the folds hold out
    only the later part. Elsewhere the market's forecast of that month, which makes the errors that matter, is joined
    by the mean of the firm's gaps from the market over 1, 3, 12 and 36 months.
    """
    gaps = series.means(series.deviations(panel.series["volatility"]), HAR_WINDOWS)
    own = np.where(eligible(panel), sum(gaps.values()) / len(gaps), np.nan)
    market = market_forecast(panel, "volatility")
    forecasts = {months: plain_log_volatility(market[:, :months])[:, None] + own / 2 for months in PERIODS}
    if held_out is not None:
        for months, grid in forecasts.items():
            grid[held_out.rows.month, held_out.rows.firm] = plain_log_volatility(held_out.values[:, :months])
    return forecasts


def past_beta(panel: Panel, held_out: PastForecasts | None, months: int) -> np.ndarray:
    grid = np.full(panel.priced.shape, np.nan)
    if held_out is not None:
        grid[held_out.rows.month, held_out.rows.firm] = held_out.values[:, :months].mean(axis=1)
    return grid


def later_log_volatility(panel: Panel, months: int) -> np.ndarray:
    return np.log(TRADING_DAYS * coming_mean(np.exp(panel.series["volatility"]), months)) / 2


def later_beta(panel: Panel, months: int) -> np.ndarray:
    variance = panel.series["market_variance"]
    return series.ratio(coming_mean(panel.series["beta"] * variance, months), coming_mean(variance, months))


def welch_beta(panel: Panel) -> np.ndarray:
    """Return Welch's beta: from daily returns held between -2 and 4 times the market's, the older counting less."""
    covariance, variance = (
        pd.DataFrame(panel.series[name]).ewm(alpha=1 - np.exp(-1 / WELCH_MONTHS)).mean().to_numpy()
        for name in ("tamed_cov", "market_variance")
    )
    return np.where(eligible(panel), series.ratio(covariance, variance), np.nan)


def coming_mean(values: np.ndarray, months: int) -> np.ndarray:
    """Return the mean of the next `months` months, where all are there."""
    return reduce(np.add, (lagged(values, -ahead) for ahead in range(1, months + 1))) / months
