"""Value at risk and expected shortfall over one month, by filtered historical simulation.

Every past month is a scenario: each stock's return, divided by the volatility that was forecast for it then, and
multiplied by the one forecast now. So tails are as fat, and crashes as shared, as they were. The record repeats this
for the same weights at each past month, from the months before it alone.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from pipeline.risk.factors import positions

CONFIDENCES = (0.95, 0.99)
WILDEST = 10.0  # forecast deviations; a larger residual comes from a stale or a wrong price
LEAST_HELD = 0.5  # of the gross weight must have had prices, for a month to count in the record
TAIL_COLUMNS = (
    *("confidence", "value_at_risk", "expected_shortfall", "scenarios"),
    *("months_tested", "breaches", "expected_breaches", "shortfall_ratio"),
)


@dataclass(frozen=True)
class MonthlyResiduals:
    """Arrays are (months, firms), by origin. The last month is the run's, and has no residual yet."""

    months: pd.Index
    tickers: pd.Index
    scales: np.ndarray  # the next month's volatility, as forecast before any calibration; not annualised
    residuals: np.ndarray  # the next month's return, over that

    @classmethod
    def from_table(cls, table: pd.DataFrame, tickers: pd.Index, months: pd.Index | None = None) -> Self:
        months = pd.Index(sorted(table.origin.unique())) if months is None else months
        month, firm = positions(table.origin, months), positions(table.ticker, tickers)
        wanted = (month >= 0) & (firm >= 0)
        scales, residuals = np.full((2, len(months), len(tickers)), np.nan)
        for grid, column in ((scales, table.scale), (residuals, table.residual)):
            grid[month[wanted], firm[wanted]] = column.to_numpy()[wanted]
        return cls(months, tickers, scales, residuals)

    def to_table(self) -> pd.DataFrame:
        month, firm = np.nonzero(np.isfinite(self.scales))
        # Half precision keeps three digits, and leaves few enough values for Parquet to store each in two bytes.
        scale, residual = (
            grid[month, firm].clip(-1e4, 1e4).astype(np.float16).astype(np.float32)
            for grid in (self.scales, self.residuals)
        )
        origin, ticker = pd.Categorical.from_codes(month, self.months), pd.Categorical.from_codes(firm, self.tickers)
        return pd.DataFrame({"origin": origin, "ticker": ticker, "scale": scale, "residual": residual})


def tail_risk(past: MonthlyResiduals, weights: pd.Series, sectors: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a row for each confidence, and the record: a row for each confidence and past month.

    Losses are positive shares of the net value. `sectors` is indexed like `past.tickers`.
    """
    held, shares = past.tickers.get_indexer(weights.index), weights.to_numpy()
    usable = np.flatnonzero(np.isfinite(past.residuals).any(axis=1))
    scenarios = _borrowed(past.residuals[usable], held, pd.factorize(sectors)[0]).clip(-WILDEST, WILDEST)
    returns = past.residuals[np.ix_(usable, held)] * past.scales[np.ix_(usable, held)]
    priced = np.isfinite(returns)
    exposures = np.where(priced, past.scales[np.ix_(usable, held)], 0) * shares
    losses, simulated = -np.nansum(returns * shares, axis=1), -exposures @ scenarios.T
    tested = np.flatnonzero(priced @ np.abs(shares) >= LEAST_HELD * np.abs(shares).sum())
    now = -np.maximum(scenarios * past.scales[-1, held], -1) @ shares
    months = (pd.PeriodIndex(past.months[usable], freq="M") + 1).astype(str)

    rows, records = [], []
    for confidence in CONFIDENCES:
        judged = tested[tested >= least_scenarios(confidence)]
        limits = np.array([_tail(simulated[month, :month], confidence) for month in judged]).reshape(-1, 2)
        breached = losses[judged] > limits[:, 0]
        ratio = losses[judged][breached].sum() / limits[breached, 1].sum() if breached.any() else np.nan
        expected = (1 - confidence) * len(judged)
        rows.append((confidence, *_tail(now, confidence), len(now), len(judged), breached.sum(), expected, ratio))
        columns = {"month": months[judged], "loss": losses[judged], "value_at_risk": limits[:, 0], "breach": breached}
        records.append(pd.DataFrame({"confidence": confidence, **columns}))
    return pd.DataFrame(rows, columns=TAIL_COLUMNS), pd.concat(records, ignore_index=True)


def least_scenarios(confidence: float) -> int:
    """With fewer, even the worst would be exceeded too often."""
    return round(1 / (1 - confidence)) - 1


def _tail(losses: np.ndarray, confidence: float) -> tuple[float, float]:
    """A new loss exceeds the k-th worst of n with probability k / (n + 1), which is Weibull's rule."""
    if len(losses) < least_scenarios(confidence):
        return np.nan, np.nan
    limit = float(np.quantile(losses, confidence, method="weibull"))
    return limit, float(losses[losses >= min(limit, losses.max())].mean())


def _borrowed(residuals: np.ndarray, held: np.ndarray, sector: np.ndarray) -> np.ndarray:
    """Return the held firms' columns. Where one had no prices, a random firm of its sector lends that month's."""
    filled = residuals[:, held]
    for column in np.flatnonzero(np.isnan(filled).any(axis=0)):
        gaps = np.flatnonzero(np.isnan(filled[:, column]))
        # Seeded by the firm, so that a holding's scenarios do not depend on what else is held.
        rng = np.random.default_rng(held[column])
        for lenders in (np.flatnonzero(sector == sector[held[column]]), np.arange(len(sector))):
            offers = residuals[np.ix_(gaps, rng.permutation(lenders))]
            filled[gaps, column] = offers[np.arange(len(gaps)), np.isfinite(offers).argmax(axis=1)]
            gaps = gaps[np.isnan(filled[gaps, column])]
    return filled
