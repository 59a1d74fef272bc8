"""The index's members at the time: the one list of firms that owes nothing to hindsight."""

import numpy as np
import pandas as pd

from pipeline.design import series
from pipeline.features.panel import Panel
from pipeline.runs.survivors import MeanReturns


def members_on(membership: pd.DataFrame, day: pd.Timestamp) -> pd.Index:
    return pd.Index(membership.ticker[~(membership.start_date > day) & ~(membership.end_date <= day)].unique())


def mean_returns(panel: Panel, membership: pd.DataFrame) -> MeanReturns | None:
    """Average each month's tamed returns across firms, and then the months, as the return forecast does."""
    returns = series.tamed(panel.series["return"])
    months = np.isfinite(returns).any(axis=1)
    if not months.any():
        return None
    index = pd.Series(1 + panel.market_returns).groupby(panel.market_days.to_period("M")).prod() - 1
    means = MeanReturns(stored=_mean(returns), index=index.reindex(panel.months[months]).mean())

    eves = panel.months.start_time.to_numpy()[:, None] - np.timedelta64(1, "D")
    spells = ~(membership.start_date.to_numpy() > eves) & ~(membership.end_date.to_numpy() <= eves) & months[:, None]
    inside = pd.DataFrame(spells.T).groupby(membership.ticker.to_numpy()).any()  # (tickers, months)
    of_members = np.where(inside.reindex(panel.tickers, fill_value=False).to_numpy(dtype=bool).T, returns, np.nan)
    if not (priced := np.isfinite(of_members).sum()):
        return means
    return means.model_copy(update={"members": _mean(of_members), "members_priced": float(priced / inside.sum().sum())})


def _mean(returns: np.ndarray) -> float:
    return float(np.nanmean(series.mean(returns, axis=1)))
