"""What belongs beside a firm's forecast: recent faults in its prices, and why a volume forecast is extreme."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pipeline.features.panel import Panel
from pipeline.terms.months import month_name

PRICE_MONTHS = 36  # a return's part in the features has faded by then
VOLUME_MONTHS = 13
EXTREME = np.log(1.8)  # of a month's volume forecast, against the median firm's


def cautions(panel: Panel, forecasts: pd.DataFrame) -> pd.DataFrame:
    """Return a run's table `cautions`. A fault of the index is listed under its own ticker."""
    rows = [*_faults(panel), *_extreme_volumes(panel, forecasts)]
    return pd.DataFrame(rows, columns=["ticker", "kind", "when", "caution"], dtype="str")


def _faults(panel: Panel) -> Iterator[tuple[str, str, str, str]]:
    for fault in panel.faults:
        age = (panel.months[-1] - pd.Period(str(fault.date), "M")).n
        if age < (VOLUME_MONTHS if fault.kind == "volume" else PRICE_MONTHS):
            yield fault.ticker, fault.kind, str(fault.date), f"On {fault.date}: {fault.detail}."


def _extreme_volumes(panel: Panel, forecasts: pd.DataFrame) -> Iterator[tuple[str, str, str, str]]:
    """A change on the year is large when last year's month, its base, was far from today's level."""
    own = forecasts[(forecasts.target == "volume") & (forecasts.model == "tsrga")]
    apart = (own.forecast - own.groupby("horizon").forecast.transform("median")).abs()
    worst = own.loc[apart[apart > EXTREME].groupby(own.ticker).idxmax()]
    for ticker, horizon in zip(worst.ticker, worst.horizon, strict=True):
        levels = pd.Series(panel.series["volume_level"][-12:, panel.tickers.get_loc(ticker)], panel.months[-12:])
        month = panel.months[-1] + horizon - 12
        times = np.exp(levels.get(month, np.nan) - levels.dropna().tail(3).median())
        if abs(np.log(times)) > EXTREME / 2:
            cause = f"Volume in {month_name(month)} was {times:,.3g} times its recent level"
        else:
            cause = f"Monthly volume varied {np.exp(levels.max() - levels.min()):,.3g}-fold over the last year"
        yield ticker, "volume_base", str(month), f"{cause}, and the coming changes are measured against that."
