"""The pooled protocol's optional block: in which of the coming months a firm reports, and how much that moves it."""

import numpy as np

from pipeline.design import series
from pipeline.design.blocks import Block
from pipeline.design.price_features import centred_block
from pipeline.design.rows import Rows
from pipeline.design.series import Lookback
from pipeline.features.earnings import Releases, days_of
from pipeline.features.known import Snapshot
from pipeline.features.panel import Panel
from pipeline.terms.targets import HORIZONS

EARNINGS = "earnings"
MIN_RELEASES = 50  # that some training row could have expected to recur
REMEMBERED = 48  # months of a firm's reactions
PRIOR_RELEASES = 2  # weight of the mean firm's reaction
DAYS_A_MONTH = 21


def earnings_blocks(known: Snapshot, rows: Rows, *, to_learn: bool) -> list[Block]:
    """Return the block, or none if there are no dates, or too few to learn from."""
    releases = Releases.known(known)
    early = np.count_nonzero(releases.month < len(known.panel.months) - 2 * HORIZONS)
    if early < MIN_RELEASES if to_learn else not len(releases.day):
        return []
    effects = releases.chances(rows.months)
    effects *= _usual_reaction(known.panel, releases, rows.months)
    columns = {f"release in month {horizon}": effect for horizon, effect in enumerate(effects, start=1)}
    return [centred_block(EARNINGS, "Coming earnings releases", columns, rows)]


def _usual_reaction(panel: Panel, releases: Releases, months: np.ndarray) -> np.ndarray:
    """Return (months, firms): by how much a release's two days have raised the log variance of their month."""
    market_days = days_of(panel.market_days)
    first = np.searchsorted(market_days, releases.day)
    seen = first + 1 < len(market_days)
    first, firm = first[seen], releases.firm[seen]
    month = np.searchsorted(releases.ends, market_days[first + 1])
    squares = panel.daily_returns[first, firm] ** 2 + panel.daily_returns[first + 1, firm] ** 2
    typical = series.trailing_mean(panel.series["typical_variance"], 3)[month, firm]
    reactions = np.full(panel.priced.shape, np.nan)
    reactions[month, firm] = np.log1p(squares / (DAYS_A_MONTH * np.exp(typical)))

    sums, counts = (Lookback(each, months).sum(REMEMBERED) for each in (reactions, np.isfinite(reactions) * 1.0))
    usual = series.ratio(sums.sum(axis=1), counts.sum(axis=1))[:, None]
    return (sums + PRIOR_RELEASES * usual) / (counts + PRIOR_RELEASES)
