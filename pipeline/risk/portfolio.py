"""A portfolio's risk, and who contributes it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.importing.holdings.reader import Allocation
from pipeline.risk import companies
from pipeline.risk.calibration import Calibration
from pipeline.risk.factors import Factors
from pipeline.risk.tail import MonthlyResiduals, tail_risk
from pipeline.runs.format import Run
from pipeline.store.changes import name_some

NO_SECTOR = "No sector"
NOT_A_COMPANY = "not a company of this run"
MOST_DIVERSIFIED = 1.1  # times the baskets' share of covariances; the interval is not extrapolated further


@dataclass(frozen=True, eq=False)
class PortfolioRisk:
    """Volatilities are annualised decimals; weights and losses are shares of the net value, cash included.

    Holdings without a forecast keep their weight and add no risk, so the figures are those of the rest alone.
    """

    months: int
    volatility: float
    lower: float  # of the 80% interval
    upper: float
    beta: float
    cash: float
    net_value: float | None  # if market values were given
    holdings: pd.DataFrame  # by ticker: the company's own figures, `weight`, and `contribution` to the volatility
    sectors: pd.DataFrame  # by sector: weight and contribution
    without_forecast: pd.DataFrame  # by ticker or name: weight and reason
    tail: pd.DataFrame  # by confidence: value at risk and expected shortfall over one month, and their record
    record: pd.DataFrame  # confidence, month, loss, value_at_risk and breach, had these weights been held then
    notes: tuple[str, ...]
    factors: Factors

    @cached_property
    def covariance(self) -> pd.DataFrame:
        return companies.covariance_matrix(self.factors, self.holdings.volatility)

    @cached_property
    def correlation(self) -> pd.DataFrame:
        return companies.covariance_matrix(self.factors, pd.Series(1.0, self.factors.tickers))

    @property
    def remarks(self) -> tuple[str, ...]:
        """The notes, after a sentence that names the holdings without a forecast."""
        weights = self.without_forecast.weight
        if weights.empty:
            return self.notes
        named = name_some([f"{name} ({weight:.2%})" for name, weight in weights.items()], most=10)
        return (
            f"No forecast for {named}. The figures leave out the risk of {weights.abs().sum():.1%} of the net value.",
            *self.notes,
        )

    def __repr__(self) -> str:
        return (
            f"PortfolioRisk(months={self.months}, volatility={self.volatility:.4f}, lower={self.lower:.4f}, "
            f"upper={self.upper:.4f}, beta={self.beta:.3f}, holdings={len(self.holdings)}, "
            f"without_forecast={len(self.without_forecast)})"
        )


def portfolio_risk(run: Run, allocation: Allocation, months: int = 12) -> PortfolioRisk:
    listed, firms = companies.listed_risk(run, months), run.table("firms").set_index("ticker")
    covered = allocation.companies.index.isin(listed.index)
    weights, lacking = allocation.companies[covered].rename_axis("ticker"), allocation.companies[~covered]
    reasons = firms.reason.reindex(lacking.index).fillna("too little volatility data")
    parts = [lacking.to_frame().assign(reason=reasons), allocation.others.to_frame().assign(reason=NOT_A_COMPANY)]
    without = pd.concat(parts).rename_axis("ticker").sort_values("weight", key=abs, ascending=False)
    if weights.empty:
        named = name_some([f"{name} ({row.reason})" for name, row in without.iterrows()], most=3) or "only cash"
        raise TenkcastError(f"No holding has a forecast: {named}. `tenkcast risk` lists the companies that have one.")

    holdings = listed.loc[weights.index].assign(weight=weights)
    factors = companies.stored_factors(run, weights.index, months)
    exposures = (weights * holdings.volatility).to_numpy()
    variances = exposures * factors.times(exposures)
    volatility = float(np.sqrt(variances.sum()))
    holdings["contribution"] = variances / (volatility or 1)
    low, high = _interval(holdings, exposures, volatility, companies.stored_calibration(run, months)[0])
    sectors = holdings.groupby(holdings.sector.astype("str").fillna(NO_SECTOR))[["weight", "contribution"]].sum()
    past = MonthlyResiduals.from_table(run.table("risk_residuals"), listed.index)
    tail, record = tail_risk(past, weights, listed.sector)
    return PortfolioRisk(
        months=months,
        volatility=volatility,
        lower=volatility * float(np.exp(low)),
        upper=volatility * float(np.exp(high)),
        beta=float((weights * holdings.beta).sum(skipna=False)),
        cash=allocation.cash,
        net_value=allocation.net_value,
        holdings=holdings.sort_values("contribution", ascending=False, kind="stable"),
        sectors=sectors.sort_values("contribution", ascending=False),
        without_forecast=without,
        tail=tail.set_index("confidence"),
        record=record,
        notes=allocation.notes,
        factors=factors,
    )


def _interval(holdings: pd.DataFrame, exposures: np.ndarray, volatility: float, learnt: Calibration) -> np.ndarray:
    """Return the logs of the interval's ends over the volatility.

    One stock has its own. As its bets multiply, a portfolio moves to those of the hedged random portfolios; and as
    its variance comes from covariances, on to those of the long ones, whose errors are the market's and do not cancel.
    """
    if not volatility:
        return np.zeros(2)
    own = np.average(
        np.log(holdings[["lower", "upper"]].div(holdings.volatility, axis=0)), axis=0, weights=exposures**2
    )
    spread = 1 - np.sum(exposures**4) / (exposures @ exposures) ** 2
    own += spread * np.nan_to_num(np.array([learnt.hedged_low, learnt.hedged_high]) - own)
    share = 1 - exposures @ exposures / volatility**2
    way = np.clip(share / learnt.basket_share, 0, MOST_DIVERSIFIED) if learnt.basket_share > 0 else 0
    ends = own + way * (np.array([learnt.basket_low, learnt.basket_high]) - own)
    return np.clip(ends, [-np.inf, 0], [0, np.inf])
