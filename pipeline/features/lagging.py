"""Whether the store covers a month broadly enough to forecast from it.

Every feature is a firm's distance from the month's mean, so a month that only some firms have reached would make their
forecasts depend on which those are. Firms stop trading a few at a time; many that stop together have stale prices.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.features.panel import Panel
from pipeline.store.changes import counted, name_some
from pipeline.terms.months import month_name
from pipeline.terms.targets import MARKET

MAJORITY = 0.5
# (share of the firms that stop in one month, months for which they are waited for)
PATIENCE = ((0.05, 1), (0.2, 12), (MAJORITY, np.inf))
LONGEST_GAP = 12  # months after which a month that is missing for firms that came back no longer matters
LAST_DAYS = 5
MEND = "`tenkcast refresh` fetches them, or `tenkcast import prices FILE` adds your own"


@dataclass(frozen=True)
class Lag:
    month: pd.Period  # the first that these firms lack
    tickers: tuple[str, ...]
    firms: int  # that had the month before
    index_too: bool

    @property
    def is_majority(self) -> bool:
        return len(self.tickers) > MAJORITY * self.firms

    def __str__(self) -> str:
        names = name_some([MARKET, *self.tickers] if self.index_too else self.tickers, 3)
        return (
            f"{len(self.tickers):,} of {counted(self.firms, 'firm')} lag: they lack prices to the end of "
            f"{month_name(self.month)} ({names}). {MEND}."
        )


def find_lag(panel: Panel, membership: pd.DataFrame) -> Lag | None:
    """Return the earliest lag that spoils the panel's last month."""
    complete, last = _complete(panel), len(panel.months) - 1
    left = membership.assign(end=membership.end_date.fillna(pd.Timestamp.max.floor("D"))).groupby("ticker").end.max()
    left = left.reindex(panel.tickers)
    stopping = complete[:-1] & ~complete[1:]
    for month in np.flatnonzero(stopping.sum(axis=1) > PATIENCE[0][0] * complete[:-1].sum(axis=1)) + 1:
        stopped = stopping[month - 1] & ~(left <= panel.months[month].end_time).to_numpy()
        if last - month >= LONGEST_GAP or stopped.sum() == 1:
            stopped &= ~complete[last]
        if stopped.sum() == 1 and panel.priced[month, stopped].all():
            continue  # alone and in mid-month: a merger or a delisting
        firms = int(complete[month - 1].sum())
        if any(stopped.sum() > share * firms and last - month < months for share, months in PATIENCE):
            index_too = not (panel.market_days.to_period("M") == panel.months[month]).any()
            return Lag(panel.months[month], tuple(panel.tickers[stopped]), firms, index_too)
    return None


def just_stopped(panel: Panel) -> list[str]:
    """Return the firms that have the month before the panel's last, but not all of the last."""
    complete = _complete(panel)[-2:]
    return panel.tickers[complete[0] & ~complete[-1]].tolist()


def _complete(panel: Panel) -> np.ndarray:
    """Return (months, firms): whether the prices reach the month's last day, or come near it and go on after."""
    ends = np.searchsorted(panel.market_days.to_period("M").asi8, panel.months.asi8, side="right")
    traded = np.isfinite(panel.daily_returns[np.maximum(ends[:, None] - np.arange(1, LAST_DAYS + 1), 0)])
    goes_on = np.vstack([panel.priced[1:], np.zeros_like(panel.priced[:1])])
    complete = panel.priced & (traded[:, 0] | (traded.any(axis=1) & goes_on))
    for fault in panel.faults:  # a return that was left out is no missing price
        if fault.ticker in panel.tickers and np.datetime64(panel.market_days[-1], "D") in fault.returns_left_out:
            complete[-1, panel.tickers.get_loc(fault.ticker)] = True
    return complete
