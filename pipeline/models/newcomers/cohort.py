"""The priced firms as teachers and as pupils: who is established when, and what a few months of prices show."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from pipeline.design import series
from pipeline.design.rows import eligible
from pipeline.features.known import Snapshot

LEVELS = ("volatility", "beta")  # the targets that a newcomer has, in the order of every array's last axis
# What each month of a firm's prices shows. The last is not its own: it is the first, averaged over its sector.
SIGNALS = ("typical_variance", "volatility", "own_variance", "tamed_beta", "sector_variance")
FIRST_YEAR = 11  # usable months before the price model has any say
SETTLED = 17  # usable months from which it has the only say
SECTOR_DOUBT = 5  # average firms that every sector's mean includes


@dataclass(frozen=True)
class Cohort:
    """Every value is a distance from that month's mean of the established firms."""

    tickers: pd.Index
    sectors: pd.Series  # by ticker
    company: np.ndarray  # (firms,): share classes have the same number
    established: np.ndarray  # (months, firms)
    usable: np.ndarray  # (months, firms)
    actual: np.ndarray  # (months, firms, levels), as they were: neither tamed nor centred
    levels: np.ndarray  # (months, firms, levels)
    own: np.ndarray  # (months, firms, signals but the last)
    turbulence: np.ndarray  # (months,): the market's daily deviation

    @classmethod
    def of(cls, known: Snapshot, hidden: np.ndarray | None = None) -> Self:
        """`hidden` (firms,) marks firms that never count as established, so that nothing is learnt from them."""
        panel, raw = known.panel, known.panel.series
        usable = np.isfinite(raw["volatility"])
        established = eligible(panel) & (usable.cumsum(axis=0) >= SETTLED)
        if hidden is not None:
            established &= ~hidden
        yardstick = np.where(established.any(axis=1, keepdims=True), established, True)

        def apart(values: np.ndarray) -> np.ndarray:
            values = series.tamed(values)
            return values - series.mean(np.where(yardstick, values, np.nan), axis=1)[:, None]

        values = raw | {"tamed_beta": series.ratio(raw["tamed_cov"], raw["market_variance"])}
        distances = {name: apart(values[name]) for name in {*LEVELS, *SIGNALS[:-1]}}
        ciks = known.companies.cik.astype("string").fillna(known.companies.index.to_series())
        return cls(
            panel.tickers,
            known.companies.sector,
            pd.factorize(ciks)[0],
            established,
            usable,
            np.stack([raw[name] for name in LEVELS], axis=-1),
            np.stack([distances[name] for name in LEVELS], axis=-1),
            np.stack([distances[name] for name in SIGNALS[:-1]], axis=-1),
            np.sqrt(series.mean(raw["market_variance"], axis=1)),
        )

    def sector_means(self, values: np.ndarray, month: int) -> pd.DataFrame:
        """Return, by sector, the shrunk mean of (firms, columns) over the firms established at `month`."""
        groups = pd.DataFrame(values)[self.established[month]].groupby(self.sectors.to_numpy()[self.established[month]])
        return groups.sum() / (groups.count() + SECTOR_DOUBT)

    def peer_means(self, values: np.ndarray, month: int) -> np.ndarray:
        """Return the same for each firm, without its own company; zero for a firm with no sector."""
        sector = pd.factorize(self.sectors)[0]
        there = (self.established[month] & (sector >= 0))[:, None] & np.isfinite(values)
        both = np.hstack([np.where(there, values, 0.0), there])
        own = pd.factorize(self.company * (sector.max() + 2) + sector + 1)[0]
        totals, counts = np.hsplit(_group_sums(both, sector + 1) - _group_sums(both, own), 2)
        return totals / (counts + SECTOR_DOUBT)

    def signals(self, month: int, firms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return these firms' SIGNALS over the last 1, 2, ... months to `month`, and how many of those were usable.

        The shapes are (SETTLED - 1, firms, signals) and (SETTLED - 1, firms). A turbulent month tells more about beta.
        """
        months = month - np.arange(SETTLED - 1)
        usable = self.usable[months.clip(0)][:, firms] & (months >= 0)[:, None]
        own = self.own[months.clip(0)]
        values = np.dstack([own[:, firms], self.peer_means(own[..., 0].T, month)[firms].T])
        weights = np.where(np.isfinite(values) & usable[..., None], 1.0, 0.0)
        weights[..., SIGNALS.index("tamed_beta")] *= np.nan_to_num(self.turbulence[months.clip(0), None])
        means = series.ratio(np.cumsum(np.nan_to_num(values) * weights, axis=0), weights.cumsum(axis=0))
        return means, usable.cumsum(axis=0)


def _group_sums(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Return, in each row, the sum of the rows of its group."""
    members = sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
    return (members @ values)[group]
