"""Forecasts of volatility, volume, beta and return from prices and 10-K text.

A function has its command's name and takes its flags as keywords. `workspace` is a folder: by default
TENKCAST_WORKSPACE, else ./data. `progress=False` silences a long job. Every failure is a `TenkcastError`.
"""

from pipeline.errors import TenkcastError, UsageError
from tenkcast.backtests import backtest
from tenkcast.forecasts import forecast
from tenkcast.imports import import_companies, import_earnings, import_filings, import_membership, import_prices
from tenkcast.portfolios import risk
from tenkcast.sources import refresh
from tenkcast.stored import export, mark, status
from tenkcast.training import retrain, train

__all__ = [
    "TenkcastError",
    "UsageError",
    "backtest",
    "export",
    "forecast",
    "import_companies",
    "import_earnings",
    "import_filings",
    "import_membership",
    "import_prices",
    "mark",
    "refresh",
    "retrain",
    "risk",
    "status",
    "train",
]
