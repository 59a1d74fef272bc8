"""From monthly forecasts to the volatility and beta of daily returns over a period.

A period's variance is the mean of its months' variances, and the monthly forecasts are of their logs. The plain
conversion, sqrt(mean(exp(forecast))), therefore leaves out every surprise, and surprises add more than they take
away. Past errors say how much: realised / plain has the mean exp(intercept + slope * level), where `level` is the
mean log of the plain forecast across firms. The slope is negative, since a crash adds most to a calm market.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import pandas as pd

from pipeline.terms.targets import TRADING_DAYS

PERIODS = (1, 3, 12)  # months
COVERED = 0.8
NORMAL_REACH = 1.2816  # of an 80% interval, in standard deviations


class Row:
    """A dataclass of numbers that is stored in a row of `risk_calibration`."""

    @classmethod
    def of(cls, row: pd.Series) -> Self:
        return cls(**{field.name: float(row.get(field.name, np.nan)) for field in fields(cls)})  # type: ignore[arg-type]


@dataclass(frozen=True)
class Calibration(Row):
    """What a training learns for one period. `low` and `high` bound the log of realised over forecast volatility."""

    origins: float  # past months whose outcomes it rests on
    intercept: float
    slope: float
    low: float
    high: float
    # The weight of Welch's beta against the monthly forecasts: in the firms' mean, and in a firm's gap from it.
    welch_common: float
    welch_own: float
    beta_reach: float  # half the interval, in units of `beta_scale`
    # The same for random portfolios; their slope is on how far recent correlations stand above the usual ones.
    basket_intercept: float
    basket_slope: float
    basket_low: float
    basket_high: float
    basket_share: float  # of their variance, which comes from covariances
    hedged_low: float  # with every other member sold short
    hedged_high: float


@dataclass(frozen=True)
class Conditions(Row):
    """The market at a run's origin, for one period."""

    level: float
    welch_gap: float  # the firms' mean of Welch's beta less the forecast
    usual_width: float  # half an established firm's monthly interval: of the log variance
    usual_beta_width: float
    market_weight: float  # what the variance that firms share is multiplied by


def plain_log_volatility(log_variances: np.ndarray) -> np.ndarray:
    """Return the log of the annualised volatility that (..., months) log daily variances add up to."""
    return np.log(TRADING_DAYS * np.exp(log_variances).mean(axis=-1)) / 2


def beta_scale(plain: np.ndarray, level: np.ndarray | float) -> np.ndarray:
    """A beta is as uncertain as the firm is more volatile than the rest, and a turbulent market pins it down."""
    return np.exp(plain - 1.5 * level)


def plain_forecasts(forecasts: pd.DataFrame, months: int) -> pd.DataFrame:
    """Sum up one model's monthly rows by ticker: `plain` log volatility, `beta`, and the mean half-width of each."""
    rows = forecasts[forecasts.horizon <= months]
    volatility, beta = (rows[rows.target == target] for target in ("volatility", "beta"))
    columns = {
        "plain": np.log(TRADING_DAYS * np.exp(volatility.forecast).groupby(volatility.ticker).mean()) / 2,
        "width": (volatility.upper - volatility.lower).groupby(volatility.ticker).mean() / 2,
        "beta": beta.forecast.groupby(beta.ticker).mean(),
        "beta_width": (beta.upper - beta.lower).groupby(beta.ticker).mean() / 2,
    }
    return pd.DataFrame(columns).dropna(subset="plain").rename_axis("ticker")


def calibrated(firms: pd.DataFrame, learnt: Calibration, now: Conditions) -> pd.DataFrame:
    """Return volatility and beta with their intervals, from `plain_forecasts` with `newcomer` and `welch` added.

    What makes a newcomer's monthly interval wider is doubt about its level. That does not average out over
    months, so it is added to the period's interval in full, and it raises the mean as any surprise does.
    """
    doubt = _excess(firms.width, now.usual_width).where(firms.newcomer, 0) / 2
    usual = now.usual_beta_width * np.exp(firms.plain - now.level)  # a monthly beta is as noisy as the firm is volatile
    beta_doubt = _excess(firms.beta_width, usual).where(firms.newcomer, 0)
    centre = firms.plain + learnt.intercept + learnt.slope * now.level
    own_gap = (firms.welch - firms.beta - now.welch_gap).fillna(0)
    beta = firms.beta + learnt.welch_common * now.welch_gap + learnt.welch_own * own_gap
    reach = np.hypot(learnt.beta_reach * beta_scale(firms.plain, now.level), beta_doubt)
    volatility = np.exp(centre + (doubt / NORMAL_REACH) ** 2 / 2)
    columns = {
        "volatility": volatility,
        "lower": np.exp(centre - np.hypot(learnt.low, doubt)),
        "upper": np.maximum(np.exp(centre + np.hypot(learnt.high, doubt)), volatility),
        "beta": beta,
        "beta_lower": beta - reach,
        "beta_upper": beta + reach,
    }
    return pd.DataFrame(columns)


def _excess(width: pd.Series, usual: float | pd.Series) -> pd.Series:
    return np.sqrt((width**2 - usual**2).clip(lower=0)).fillna(0)
