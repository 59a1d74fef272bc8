"""A target over several months, in people's units. Volatility and beta are those of `tenkcast risk`."""

import numpy as np
import pandas as pd

from pipeline.terms.targets import TARGETS

CALIBRATED = {"volatility": 100, "beta": 1}  # people's units to one of `company_risk`'s


def over_period(target: str, grid: pd.DataFrame) -> pd.Series:
    """Sum up (months, tickers) monthly values. A period's variance is the mean of its months', not of their logs."""
    return TARGETS[target].shown(np.log(np.exp(grid).mean()) if target == "volatility" else grid.mean())


def year_forecast(target: str, year: pd.DataFrame, risk: pd.DataFrame) -> pd.Series:
    plain = over_period(target, year)
    return (CALIBRATED[target] * risk[target]).reindex(year.columns).fillna(plain) if target in CALIBRATED else plain


def forecast_over(target: str, year: pd.DataFrame, risk: pd.DataFrame, months: list[str]) -> pd.Series:
    """Return the forecast for some of the `year`'s months. Their volatility allows for surprises as the year's does."""
    plain = over_period(target, year.loc[months])
    return plain * year_forecast(target, year, risk) / over_period(target, year) if target == "volatility" else plain
