"""What past errors say about the level and the interval of the next forecast."""

from dataclasses import dataclass

import numpy as np

from pipeline.design import series
from pipeline.risk.calibration import COVERED

PRIOR_PERIODS = 2  # a slope of zero, or equal weights, count as much as this many periods of outcomes
LEAST_KEPT = 12  # origins that must remain for an error to be judged by a fit without its own period


@dataclass(frozen=True)
class RatioFit:
    """Realised over forecast volatility has the mean exp(intercept + slope * state), and lies around it thus."""

    origins: int = 0
    intercept: float = 0.0
    slope: float = 0.0
    low: float = 0.0
    high: float = 0.0


def fit_ratio(errors: np.ndarray, state: np.ndarray, months: int, slopes: tuple[float, float]) -> RatioFit:
    """Fit (origins, cases) logs of realised over forecast volatility to an (origins,) state of the market.

    The cases of a month share its surprise, so a month is one observation. Twenty years hold only twenty independent
    years, and a fit flatters itself on so few: the interval comes from each origin's errors under a fit that left
    out every origin whose period overlaps its own.
    """
    known = np.flatnonzero(np.isfinite(errors).any(axis=1) & np.isfinite(state))
    if not len(known):
        return RatioFit()
    errors, state = series.tamed(errors[known]), state[known]  # a wrong price must not set the level
    ratios = series.mean(np.exp(errors), axis=1)

    def line(kept: np.ndarray) -> tuple[float, float]:
        x = state[kept] - state[kept].mean()
        slope = np.clip(x @ np.log(ratios[kept]) / (x @ x + 1e-9) * _trust(kept.sum(), months), *slopes)
        return float(np.log(np.mean(ratios[kept] * np.exp(-slope * state[kept])))), float(slope)

    whole = line(np.ones(len(known), dtype=bool))
    apart = np.abs(known[:, None] - known) >= months
    lines = np.array([line(kept) if kept.sum() >= LEAST_KEPT else whole for kept in apart])
    low, high = np.nanquantile(
        errors - (lines[:, 0] + lines[:, 1] * state)[:, None], [0.5 - COVERED / 2, 0.5 + COVERED / 2]
    )
    return RatioFit(len(known), *whole, min(float(low), 0.0), max(float(high), 0.0))


def fit_beta(errors: np.ndarray, gaps: np.ndarray, scale: np.ndarray, months: int) -> tuple[float, float, float]:
    """Return the two weights of Welch's beta, which is `gaps` above the forecasts, and the interval's half-width."""
    known = np.isfinite(errors + gaps + scale)
    origins = known.any(axis=1)
    if not origins.any():
        return 0.5, 0.5, np.nan
    errors, gaps = (np.where(known, each, np.nan)[origins] for each in (errors, gaps))
    tamed, trust = series.tamed(errors), _trust(origins.sum(), months)
    common_gap, common_error = (series.mean(each, axis=1)[:, None] for each in (gaps, tamed))
    common = _weight(common_gap, common_error, trust)
    own = _weight(gaps - common_gap, tamed - common_error, trust)
    left = errors - common * common_gap - own * (gaps - common_gap)
    return common, own, float(np.nanquantile(np.abs(left) / scale[origins], COVERED))


def _weight(gaps: np.ndarray, errors: np.ndarray, trust: float) -> float:
    best = np.clip(np.nansum(gaps * errors) / (np.nansum(gaps**2) + 1e-12), 0, 1)
    return float(trust * best + (1 - trust) / 2)


def _trust(origins: int, months: int) -> float:
    return origins / (origins + PRIOR_PERIODS * months)
