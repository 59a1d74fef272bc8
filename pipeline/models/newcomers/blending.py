"""How far a newcomer's own months move its level, and how much wider its intervals are.

Both are learnt from established companies that are treated as newcomers at past origins: their level comes from fits
that never saw them, and only their last few months are shown. Least squares gives the weights on the gaps between what
those months show and the level. The sector's months enter too, since a shock to the whole sector soon passes.
An interval is the established firms' mean interval, widened by the ratio of these errors to the price model's on the
same rows. So it covers as theirs do, whatever the market then does.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from scipy import stats

from pipeline.models.intervals import COVERAGE
from pipeline.models.newcomers.cohort import LEVELS, SETTLED, SIGNALS
from pipeline.terms.targets import HORIZONS

# The signals that move each level, and the months at which the first would have half the say if nothing were learnt.
MOVED_BY = {
    "volatility": (("typical_variance", "volatility", "own_variance", "sector_variance"), 1.5),
    "beta": (("tamed_beta", "typical_variance", "sector_variance"), 3.0),
}
DOUBT = 1.0  # the weight of that guess, as a sum of squared gaps: a few rows' worth
BORROWED = (1000, 100)  # rows' worth of other pupils: in the weights, which differ little by kind, and in the widths
REACH_PER_ERROR = stats.norm.ppf((1 + COVERAGE) / 2) / np.sqrt(2 / np.pi)  # an interval's half, in mean absolute errors


@dataclass(frozen=True)
class Pupils:
    """Companies treated as newcomers at past origins, one a row."""

    level: np.ndarray  # (rows, levels), before any price
    sector: np.ndarray  # (rows, levels): the sector's mean
    signals: np.ndarray  # (rows, SETTLED - 1, signals) over 1, 2, ... months; NaN unless all are usable
    outcome: np.ndarray  # (rows, levels): the next year's mean
    surprise: np.ndarray  # (rows, 12, levels): each month's value, less the established firms' mean forecast
    rival_error: np.ndarray  # (rows, 12, levels): the size of the price model's error

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def take(self, rows: np.ndarray | slice) -> Self:
        return type(self)(*(values[rows] for values in vars(self).values()))


@dataclass(frozen=True)
class Blend:
    """Each array's first axis is the months of prices, from none to SETTLED - 1."""

    weights: np.ndarray  # (SETTLED, signals, levels)
    widening: np.ndarray  # (SETTLED, 12, levels)
    level_error: np.ndarray  # (SETTLED, levels): half the interval of the year's mean, against the market's

    @classmethod
    def fit(cls, own: Pupils, others: Pupils) -> Self:
        """`others` are pupils of a like kind, who stand in where `own` are few."""
        pupils, borrowed = Pupils.join([own, others]), np.arange(len(own.level) + len(others.level)) >= len(own.level)
        for_weights, for_widths = (np.where(borrowed, rows / max(len(others.level), rows), 1.0) for rows in BORROWED)
        weights = np.zeros((SETTLED, len(SIGNALS), len(LEVELS)))
        widening, level_error = np.ones((SETTLED, HORIZONS, len(LEVELS))), np.zeros((SETTLED, len(LEVELS)))
        for months in range(SETTLED):
            gap = gaps(pupils.signals[:, months - 1], pupils.level, pupils.sector)
            whole = np.isfinite(gap).all(axis=1) | (months == 0)
            gap, weight = np.nan_to_num(gap), whole * for_widths
            if months:
                weights[months] = _weights(gap, pupils.outcome - pupils.level, whole * for_weights, months)
            if not weight.any():
                widening[months], level_error[months] = widening[months - 1], level_error[months - 1]
                continue
            level = pupils.level + gap @ weights[months]
            scale = error_scale(level)
            errors = np.tensordot(weight, np.abs(pupils.surprise - level[:, None]) / scale[:, None], 1)
            widening[months] = np.maximum(errors / np.maximum(np.tensordot(weight, pupils.rival_error, 1), 1e-12), 1)
            level_error[months] = REACH_PER_ERROR * weight @ (np.abs(pupils.outcome - level) / scale) / weight.sum()
        return cls(weights, widening, level_error)

    def move(self, months: np.ndarray, gap: np.ndarray) -> np.ndarray:
        """Return (firms, levels): what their own months add to the level."""
        return np.einsum("fs,fsl->fl", np.nan_to_num(gap), self.weights[months])

    def own_weight(self, months: np.ndarray) -> np.ndarray:
        """Return the share of the volatility forecast that rests on the firm's own prices."""
        return self.weights[months, :-1, LEVELS.index("volatility")].sum(axis=1).clip(0, 1)


def gaps(signals: np.ndarray, level: np.ndarray, sector: np.ndarray) -> np.ndarray:
    """Return (firms, signals): how far each signal stands from what was expected of it."""
    volatility, beta = map(LEVELS.index, ("volatility", "beta"))
    expected = dict.fromkeys(SIGNALS, level[:, volatility])
    expected |= {"tamed_beta": level[:, beta], "sector_variance": sector[:, volatility]}
    return signals - np.column_stack([expected[name] for name in SIGNALS])


def error_scale(level: np.ndarray) -> np.ndarray:
    """Return (firms, levels). A beta is as uncertain as the firm is volatile."""
    return np.column_stack([np.ones(len(level)), np.exp(level[:, LEVELS.index("volatility")] / 2)])


def _weights(gap: np.ndarray, missed: np.ndarray, weight: np.ndarray, months: int) -> np.ndarray:
    weights = np.zeros((len(SIGNALS), len(LEVELS)))
    squares, products = (gap.T * weight) @ gap, (gap.T * weight) @ missed
    for target, (names, halfway) in MOVED_BY.items():
        used, level = [SIGNALS.index(name) for name in names], LEVELS.index(target)
        doubt = DOUBT * np.eye(len(used))
        guess = doubt[0] * months / (months + halfway)
        weights[used, level] = np.linalg.solve(squares[np.ix_(used, used)] + doubt, products[used, level] + guess)
    return weights
