"""Daily prices become monthly series: the four targets, and the statistics that help to forecast them.

Cutting the panel at an origin gives exactly the panel of a store that ends there. A month's values depend only on that
month and earlier ones, unless a bad price came back after it ended; at that one origin the panel is built again.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from pipeline.features.daily import DailyPrices
from pipeline.store import Store
from pipeline.store.quality.faults import Fault
from pipeline.terms.targets import TARGETS

MIN_RETURNS = 15
# A day's return counts towards `tamed_cov` only between these multiples of the market's: a firm's own
# news says little about its future beta (Welch's slope winsorisation).
SLOPE_BOUNDS = (-2.0, 4.0)


@dataclass(frozen=True)
class Panel:
    """Every series is (months, firms), with NaN where a month is missing."""

    months: pd.PeriodIndex
    tickers: pd.Index
    market_days: pd.DatetimeIndex
    series: dict[str, np.ndarray]
    priced: np.ndarray  # (months, firms): whether the firm has any price in the month
    daily_returns: np.ndarray  # (market days, firms); NaN where either price is missing or left out
    market_returns: np.ndarray  # (market days,)
    faults: tuple[Fault, ...] = ()
    source: DailyPrices | None = None  # kept only if `until` may need it

    def until(self, origin: pd.Period) -> "Panel":
        """Return the panel as it was at `origin`, without the firms that had no price yet."""
        end = int((self.months <= origin).sum())
        firms = self.priced[:end].any(axis=0)
        days = int((self.market_days <= origin.end_time).sum())
        last_day = np.datetime64(origin.end_time.date())
        if self.source and any(fault.date <= last_day < fault.known_on for fault in self.faults):
            return _panel(self.source.first(days)).until(origin)
        return Panel(
            self.months[:end],
            self.tickers[firms],
            self.market_days[:days],
            {name: np.compress(firms, values[:end], axis=1) for name, values in self.series.items()},
            np.compress(firms, self.priced[:end], axis=1),
            self.daily_returns[:days] if firms.all() else np.compress(firms, self.daily_returns[:days], axis=1),
            self.market_returns[:days],
            tuple(fault for fault in self.faults if fault.date <= last_day),
            self.source,
        )

    def to_frame(self) -> pd.DataFrame:
        """Return the targets, one row a firm and month."""
        firm, month = np.nonzero(self.priced.T)
        values = {name: self.series[name][month, firm] for name in TARGETS}
        return pd.DataFrame({"month": self.months.astype(str)[month], "ticker": self.tickers[firm], **values})


def stored_panel(store: Store) -> Panel:
    return monthly_panel(store.prices(), store.marks())


def monthly_panel(prices: pd.DataFrame, marks: pd.DataFrame | None = None) -> Panel:
    """Build the panel from rows of ticker, date, adj_close and volume, and the user's marks."""
    return _panel(DailyPrices.of(prices, marks))


def _panel(daily: DailyPrices) -> Panel:
    days, faults = daily.days, daily.faults()
    returns, market, volume = daily.mended(faults)
    months = pd.period_range(days[0], days[-1], freq="M")
    edges = np.searchsorted(days.to_period("M").asi8, np.append(months.asi8, months.asi8[-1] + 1))
    spans = [slice(start, stop) for start, stop in pairwise(edges)]
    with np.errstate(all="ignore"):  # empty months and logs of zero become gaps
        statistics = [_month(returns[span], market[span, None], volume[span]) for span in spans]
    series = {name: np.array([month[name] for month in statistics]) for name in statistics[0]}
    series["volume"] = series["volume_level"] - lagged(series["volume_level"], 12)
    priced = np.array([np.isfinite(daily.close[span]).any(axis=0) for span in spans])
    late = any(_month_of(fault.date) != _month_of(fault.known_on) for fault in faults)
    return Panel(months, daily.tickers, days, series, priced, returns, market, tuple(faults), daily if late else None)


def _month_of(day: np.datetime64) -> np.datetime64:
    return day.astype("datetime64[M]")


def lagged(values: np.ndarray, months: int) -> np.ndarray:
    """Return, at each month, the value `months` earlier (later if negative), or NaN."""
    source = np.arange(len(values)) - months
    shifted = values[np.clip(source, 0, len(values) - 1)]
    shifted[(source < 0) | (source >= len(values))] = np.nan
    return shifted


def _mean(values: np.ndarray) -> np.ndarray:
    return np.nansum(values, axis=0) / np.count_nonzero(~np.isnan(values), axis=0)


def _month(returns: np.ndarray, market: np.ndarray, volume: np.ndarray) -> dict[str, np.ndarray]:
    """Return each firm's statistics from one month's (days, firms) returns and volumes."""
    count = np.count_nonzero(~np.isnan(returns), axis=0)
    market = np.where(np.isnan(returns), np.nan, market)
    own, common = returns - _mean(returns), market - _mean(market)
    market_variance = _mean(common**2)
    beta = _mean(own * common) / market_variance
    low, high = np.sort([bound * market for bound in SLOPE_BOUNDS], axis=0)
    log_volume = np.log(np.where(volume > 0, volume, np.nan))
    statistics = {
        "volatility": np.log(_mean(own**2) * count / (count - 1)),
        "beta": beta,
        "return": np.nanprod(1 + returns, axis=0) - 1,
        "volume_level": np.log(_mean(volume)),
        "typical_volume": _mean(log_volume),
        "late_volume": _mean(log_volume[-5:]),
        "typical_variance": 2 * np.log(_mean(np.abs(returns))),
        "late_variance": 2 * np.log(_mean(np.abs(returns[-7:]))),
        "own_variance": np.log(_mean((own - beta * common) ** 2)),
        "downside": _mean(np.minimum(returns, 0) ** 2) / _mean(returns**2),
        "market_variance": market_variance,
        "tamed_cov": _mean(np.clip(returns, low, high) * common),
    }
    enough = count >= MIN_RETURNS
    return {name: np.where(enough & np.isfinite(values), values, np.nan) for name, values in statistics.items()}
