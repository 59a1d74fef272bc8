"""Random portfolios through the past, on which a portfolio's level and interval are calibrated.

Correlations rise when volatility does, and the errors of a portfolio's stocks do not cancel. Neither shows in the
errors of single stocks.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.optimize import brentq

from pipeline.design import series
from pipeline.features.panel import Panel
from pipeline.risk.estimation.errors import RatioFit, fit_ratio
from pipeline.risk.estimation.past import coming_mean
from pipeline.risk.estimation.returns import FULL_SHARE, HALF_LIFE_MONTHS, WINDOW_MONTHS, standardised_returns
from pipeline.risk.factors import Factors
from pipeline.terms.targets import TRADING_DAYS

BASKETS = 25
SIZE = 20
RECENT_HALF_LIFE = 3  # months
MARKET_WEIGHTS = (0.1, 10.0)


@dataclass(frozen=True)
class Baskets:
    """Equally weighted; a member counts only in the months in which its history is whole."""

    members: np.ndarray  # (baskets, size) positions in the panel
    whole: np.ndarray  # (months, baskets, size)
    # (months, baskets, size, size): the correlations known at each month, and the month's own covariances.
    usual: np.ndarray
    recent: np.ndarray
    covariances: np.ndarray

    @classmethod
    def draw(cls, panel: Panel) -> Self:
        odds = panel.priced.sum(axis=0) ** 2.0  # long histories say most
        rng, size = np.random.default_rng(0), min(SIZE, int(np.count_nonzero(odds)))
        members = np.array([rng.choice(len(odds), size, replace=False, p=odds / odds.sum()) for _ in range(BASKETS)])
        firms, place = np.unique(members, return_inverse=True)
        returns = panel.daily_returns[:, firms]
        scaled = standardised_returns(returns)
        edges = np.append(panel.market_days.searchsorted(panel.months.start_time), len(returns))
        spans = [slice(start, stop) for start, stop in pairwise(edges)]
        place, days = place.reshape(members.shape), np.diff(edges)
        products = np.array([_products(scaled[span], place) for span in spans])
        covariances = np.array([_products(returns[span], place, centred=True) for span in spans])
        covariances /= np.maximum(days - 1, 1)[:, None, None, None]
        usual, recent = (_memory(len(spans), half_life) for half_life in (HALF_LIFE_MONTHS, RECENT_HALF_LIFE))
        present = usual @ np.array([np.isfinite(scaled[span]).sum(axis=0) for span in spans])
        whole = present >= FULL_SHARE * present.max(axis=1, keepdims=True)
        return cls(
            members, whole[:, place], _correlations(usual, products), _correlations(recent, products), covariances
        )

    def stress(self, plain: np.ndarray) -> np.ndarray:
        """Return (months,): the log of what recent correlations, in place of the usual, do to a basket's volatility."""
        exposures = self._exposures(plain)
        ratios = series.ratio(_variance(self.recent, exposures), _variance(self.usual, exposures))
        return series.mean(np.log(np.where(ratios > 0, ratios, np.nan)), axis=1) / 2

    def fit(self, forecasts: np.ndarray, later: np.ndarray, months: int) -> tuple[RatioFit, RatioFit, float]:
        """Fit the baskets' errors, given the firms' calibrated and realised log volatilities, (months, firms) each.

        Return the fit as they are, the fit with every other member sold short, and the share of their variance that
        comes from covariances.
        """
        exposures, stress = self._exposures(forecasts + 0 * later), self.stress(forecasts)
        covariances = coming_mean(self.covariances, months)
        signs = np.resize(np.array([1, -1], np.float32), exposures.shape[-1])

        def errors(held: np.ndarray) -> np.ndarray:
            ratios = series.ratio(TRADING_DAYS * _variance(covariances, np.sign(held)), _variance(self.usual, held))
            return np.log(np.where(ratios > 0, ratios, np.nan)) / 2

        own = series.ratio((exposures**2).sum(axis=-1), _variance(self.usual, exposures))
        return (
            fit_ratio(errors(exposures), stress, months, slopes=(0, 1)),
            fit_ratio(errors(exposures * signs), stress, months, slopes=(-1, 0)),
            float(np.nan_to_num(1 - series.mean(own.ravel(), axis=0))),
        )

    def _exposures(self, log_volatility: np.ndarray) -> np.ndarray:
        return np.nan_to_num(np.exp(log_volatility[:, self.members]) * self.whole).astype(np.float32)


def market_weight(factors: Factors, ratio: float) -> float:
    """Return the weight of the shared variance that makes a typical basket `ratio` times as volatile."""
    firms = len(factors.tickers)
    if firms < 2:
        return 1.0
    size = min(SIZE, firms)

    def volatility(weight: float) -> float:
        mean_correlation = (factors.with_market(weight).times(np.ones(firms)).sum() - firms) / (firms * (firms - 1))
        return float(np.sqrt(1 + (size - 1) * mean_correlation))

    least, most = map(volatility, MARKET_WEIGHTS)
    if most - least < 1e-6:  # no market to speak of
        return 1.0
    wanted = np.clip(ratio * volatility(1.0), least, most)
    return float(brentq(lambda weight: volatility(weight) - wanted, *MARKET_WEIGHTS, rtol=1e-6))


def _products(returns: np.ndarray, place: np.ndarray, centred: bool = False) -> np.ndarray:
    filled = np.nan_to_num(returns).astype(np.float32)
    if centred and len(filled):
        filled -= filled.mean(axis=0)
    by_basket = filled.T[place]
    return by_basket @ by_basket.transpose(0, 2, 1)


def _memory(months: int, half_life: float) -> np.ndarray:
    """Return (origins, months): the weight of each month at each origin."""
    age = np.arange(months)[:, None] - np.arange(months)
    return np.where((age >= 0) & (age < WINDOW_MONTHS), 0.5 ** (np.abs(age) / half_life), 0).astype(np.float32)


def _correlations(memory: np.ndarray, products: np.ndarray) -> np.ndarray:
    sums = np.tensordot(memory, products, axes=1)
    lengths = np.sqrt(np.diagonal(sums, axis1=-2, axis2=-1)) + np.float32(1e-12)
    return sums / lengths[..., None] / lengths[..., None, :]


def _variance(matrices: np.ndarray, exposures: np.ndarray) -> np.ndarray:
    return (exposures[..., None, :] @ matrices @ exposures[..., None])[..., 0, 0].astype(float)
