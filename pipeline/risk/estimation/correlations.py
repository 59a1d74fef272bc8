"""The correlations of all firms at an origin.

Firms with the whole window of prices define the factors: nonlinear shrinkage, mixed with a model of the market and
one factor a sector. Any other firm starts from its comparables and its sector, and moves away as far as its own days
justify. Share classes of one company are nearly one stock, which shrinkage would hide, so one follows the other.
"""

import numpy as np
import pandas as pd

from pipeline.features.panel import Panel
from pipeline.risk.estimation import returns as daily
from pipeline.risk.estimation.shrinkage import shrunk_loadings
from pipeline.risk.factors import Factors, bounded
from pipeline.terms.targets import TRADING_DAYS

MOST_FACTORS = 250
SECTOR_SHARE = 0.3
LEAST_SECTOR = 15  # firms; in a smaller sector a firm would mostly be explained by itself
FITTED_FACTORS = 20  # on which a short history is regressed
LEAST_DAYS = 10
TWINS_ABOVE = 0.95  # correlation over the last year


def estimate_factors(panel: Panel, sectors: pd.Series, comparables: pd.DataFrame | None = None) -> Factors:
    """`sectors` is indexed by the firms wanted, which need not be in the panel."""
    tickers, window = sectors.index, daily.WINDOW_MONTHS * daily.MONTH_DAYS
    column = panel.tickers.get_indexer(tickers)
    returns = np.where(column >= 0, panel.daily_returns[-window - daily.WARM_UP_DAYS :, column], np.nan)
    scaled = daily.standardised_returns(returns)[-window:]
    weights = 0.5 ** (np.arange(len(scaled))[::-1] / (daily.HALF_LIFE_MONTHS * daily.MONTH_DAYS))
    present = np.isfinite(scaled)
    unit, coverage = _unit_columns(scaled, weights), weights @ present
    coverage[~unit.any(axis=0)] = 0
    leader, likeness = _twins(scaled[-TRADING_DAYS:], coverage)
    leads = leader == np.arange(len(tickers))
    whole = leads & (coverage >= daily.FULL_SHARE * coverage.max())
    sector = pd.factorize(sectors)[0]

    core = _core_loadings(unit[:, whole], weights * present[:, whole].any(axis=1), sector[whole])
    loadings = _priors(tickers, whole, core, sector, comparables)
    loadings[whole] = core
    strongest, days = core[:, :FITTED_FACTORS], _effective_days(weights)
    factor_returns = unit[:, whole] @ strongest
    factor_returns /= np.linalg.norm(factor_returns, axis=0) + 1e-12
    # How far a firm's loadings lie from its prior: as the others' from their sector's, or from the market's.
    centres = {True: _sector_means(strongest, sector[whole], sector[whole]), False: strongest.mean(axis=0)}
    doubts = {
        known: np.mean((strongest - centre) ** 2 + 1e-3 * strongest**2, axis=0) for known, centre in centres.items()
    }
    for firm in np.flatnonzero(leads & ~whole & (present.sum(axis=0) >= LEAST_DAYS)):
        own = unit[present[:, firm], firm] * np.sqrt(coverage[firm] / weights.sum())
        prior, doubt = loadings[firm, :FITTED_FACTORS], doubts[bool(sector[firm] >= 0)]
        loadings[firm, :FITTED_FACTORS] = _posterior(own, factor_returns[present[:, firm]], prior, doubt, days)
    return Factors(tickers, bounded(_with_twins(bounded(loadings), leader, likeness)))


def _unit_columns(scaled: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Centre and weight the days, so that the columns' inner products are correlations. Gaps become zero."""
    present, filled = np.isfinite(scaled), np.nan_to_num(scaled)
    filled -= present * (weights @ filled / np.maximum(weights @ present, 1e-12))
    filled *= np.sqrt(weights)[:, None]
    return filled / np.maximum(np.linalg.norm(filled, axis=0), 1e-12)


def _effective_days(weights: np.ndarray) -> int:
    return int(weights.sum() ** 2 / max(weights @ weights, 1e-12))


def _core_loadings(unit: np.ndarray, weights: np.ndarray, sector: np.ndarray) -> np.ndarray:
    """Return loadings on uncorrelated factors, the strongest first."""
    firms, days = unit.shape[1], _effective_days(weights)
    if firms < 2 or days < LEAST_DAYS:
        return np.zeros((firms, 1))
    loadings = shrunk_loadings(unit, days, MOST_FACTORS)
    if firms >= LEAST_SECTOR:
        loadings = np.hstack([np.sqrt(1 - SECTOR_SHARE) * loadings, np.sqrt(SECTOR_SHARE) * _by_sector(unit, sector)])
    loadings = loadings @ np.linalg.eigh(loadings.T @ loadings)[1][:, ::-1][:, :firms]
    return loadings * np.where(loadings.sum(axis=0) < 0, -1, 1)


def _by_sector(unit: np.ndarray, sector: np.ndarray) -> np.ndarray:
    """Return the loadings of each firm's fit to the mean of all firms and the mean of its sector."""
    groups = [members for code in np.unique(sector[sector >= 0]) if (members := sector == code).sum() >= LEAST_SECTOR]
    means = np.column_stack([unit.mean(axis=1), *(unit[:, members].mean(axis=1) for members in groups)])
    slopes = np.zeros((unit.shape[1], means.shape[1]))
    slopes[:, :1] = np.linalg.lstsq(means[:, :1], unit)[0].T
    for position, members in enumerate(groups, start=1):
        slopes[np.ix_(members, [0, position])] = np.linalg.lstsq(means[:, [0, position]], unit[:, members])[0].T
    return slopes @ np.linalg.qr(means).R.T


def _sector_means(core: np.ndarray, of_core: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The market's mean counts as one more member, and stands in for an unknown sector."""
    means = np.tile(core.mean(axis=0), (len(wanted), 1))
    for code in np.unique(of_core[of_core >= 0]):
        members = core[of_core == code]
        means[wanted == code] = (members.sum(axis=0) + core.mean(axis=0)) / (len(members) + 1)
    return means


def _priors(
    tickers: pd.Index, whole: np.ndarray, core: np.ndarray, sector: np.ndarray, comparables: pd.DataFrame | None
) -> np.ndarray:
    """Return each firm's loadings before its own prices are seen: half its sector's, half its comparables'."""
    priors = _sector_means(core, sector[whole], sector)
    if comparables is not None and len(comparables):
        pairs = comparables.assign(
            firm=tickers.get_indexer(comparables.ticker), peer=tickers[whole].get_indexer(comparables.comparable)
        )
        usable = (pairs.firm >= 0) & ~whole[pairs.firm] & (pairs.peer >= 0) & (pairs.similarity > 0)
        for firm, peers in pairs[usable].groupby("firm"):
            theirs = np.average(core[peers.peer], axis=0, weights=peers.similarity)
            priors[firm] = (priors[firm] + theirs) / 2 if sector[firm] >= 0 else theirs
    return priors


def _posterior(own: np.ndarray, factors: np.ndarray, prior: np.ndarray, doubt: np.ndarray, days: int) -> np.ndarray:
    """Regress a firm's days on the factors', with independent normal priors of variance `doubt`."""
    noise = max(1 - prior @ prior, 0.1) / days
    penalty = np.diag(noise / (doubt + 1e-12))
    return prior + np.linalg.solve(factors.T @ factors + penalty, factors.T @ (own - factors @ prior))


def _twins(scaled: np.ndarray, coverage: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the firm that each follows (mostly itself), and their correlation. The longer history leads."""
    unit = _unit_columns(scaled, np.ones(len(scaled))).astype(np.float32)
    unit[:, np.count_nonzero(np.nan_to_num(scaled), axis=0) < 2 * daily.MONTH_DAYS] = 0
    leader, likeness = np.arange(len(coverage)), np.ones(len(coverage))
    order = np.argsort(-coverage.round(6), kind="stable")
    unit = unit[:, order]
    for start in range(0, len(order), 1000):
        block = np.tril(unit[:, start : start + 1000].T @ unit[:, : start + 1000], k=start - 1)
        for row in np.flatnonzero(block.max(axis=1) > TWINS_ABOVE):
            firm, first = order[start + row], leader[order[block[row].argmax()]]
            leader[firm], likeness[firm] = first, block[row, np.flatnonzero(order == first)[0]]
    return leader, np.minimum(likeness, 1)


def _with_twins(loadings: np.ndarray, leader: np.ndarray, likeness: np.ndarray) -> np.ndarray:
    """Give each leader's own variance a factor, which its followers share."""
    leaders = np.unique(leader[leader != np.arange(len(leader))])
    own = np.zeros((len(leader), len(leaders)))
    own[leaders, np.arange(len(leaders))] = np.sqrt(1 - (loadings[leaders] ** 2).sum(axis=1))
    return np.hstack([loadings, own])[leader] * likeness[:, None]
