"""Daily returns in units of each stock's recent volatility, from which correlations are estimated."""

import numpy as np
import pandas as pd

WINDOW_MONTHS = 48
HALF_LIFE_MONTHS = 24  # of a day's weight within the window
MONTH_DAYS = 21
VOLATILITY_HALF_LIFE = 15  # days
WARM_UP_DAYS = 10 * VOLATILITY_HALF_LIFE
# Only wrong prices are clipped. A firm's jumps are part of the volatility that a correlation is multiplied by, so
# clipping them too, as is usual at 4, would overstate its covariances.
WILDEST = 15.0
FULL_SHARE = 0.9  # of the window's weight, for a history to count as whole


def standardised_returns(returns: np.ndarray) -> np.ndarray:
    """Divide (days, firms) returns by the volatility known the day before, and clip them. Gaps stay NaN."""
    variance = pd.DataFrame(returns**2).ewm(halflife=VOLATILITY_HALF_LIFE, min_periods=5).mean().shift().to_numpy()
    return (returns / np.sqrt(np.where(variance > 0, variance, np.nan))).clip(-WILDEST, WILDEST)
