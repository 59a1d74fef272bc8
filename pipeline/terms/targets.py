"""The four forecast targets, and how their monthly values are shown to people."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

HORIZONS = 12
MARKET = "^GSPC"
TRADING_DAYS = 252

Values = TypeVar("Values", np.ndarray, pd.Series, pd.DataFrame)


@dataclass(frozen=True)
class Target:
    name: str
    label: str
    unit: str
    decimals: int

    def shown(self, values: Values) -> Values:
        """Convert monthly values to `unit`."""
        match self.name:
            case "volatility":
                return 100 * np.sqrt(TRADING_DAYS) * np.e ** (values / 2)
            case "volume":
                return 100 * (np.e**values - 1)
            case "return":
                return 100 * values
            case _:
                return values


TARGETS = {
    target.name: target
    for target in (
        Target("volatility", "Volatility", "annualised %", 1),
        Target("volume", "Volume", "% change on the year", 1),
        Target("beta", "Beta", "against the S&P 500", 2),
        Target("return", "Return", "% a month", 1),
    )
}
