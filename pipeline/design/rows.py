"""Which firms can be forecast at each month, and how past months are split for validation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.design.series import trailing_sum
from pipeline.features.panel import Panel
from pipeline.terms.targets import HORIZONS

MIN_FULL_MONTHS = 6  # of the last twelve
FOLDS = 3
FIRST_TRAINING_SHARE = 0.4  # of the past origins, before the first fold validates
MIN_TRAINING_ORIGINS = 6

Fold = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Rows:
    """A design's rows as positions in the panel, in order of month."""

    month: np.ndarray
    firm: np.ndarray

    @classmethod
    def where(cls, chosen: np.ndarray) -> "Rows":
        return cls(*np.nonzero(chosen))

    def of(self, values: np.ndarray) -> np.ndarray:
        """Pick these rows from (months, firms, ...)."""
        return values[self.month, self.firm]


def eligible(panel: Panel) -> np.ndarray:
    """Return (months, firms): listed in that month, with a year of prices of which at least half is usable."""
    return panel.priced & (months_listed(panel) >= 12) & (_full_months(panel) >= MIN_FULL_MONTHS)


def months_listed(panel: Panel) -> np.ndarray:
    return np.cumsum(np.logical_or.accumulate(panel.priced), axis=0)


def why_not(panel: Panel) -> pd.Series:
    """Return, for each firm that is not eligible at the last month, the reason."""
    listed, full = months_listed(panel)[-1], _full_months(panel)[-1]
    reasons = {}
    for firm in np.flatnonzero(~eligible(panel)[-1]):
        if not panel.priced[-1, firm]:
            reason = f"no prices since {panel.months[panel.priced[:, firm]][-1].strftime('%B %Y')}"
        elif listed[firm] < 12:
            reason = f"only {listed[firm]} of the 12 months of prices needed"
        else:
            reason = f"only {full[firm]:.0f} of the last 12 months have enough trading days"
        reasons[panel.tickers[firm]] = reason
    return pd.Series(reasons, dtype="str")


def walk_forward(months: np.ndarray) -> list[Fold]:
    """Split rows, given their months in order, into expanding folds whose two sides share no outcome month."""
    origins = np.unique(months)
    if len(origins) < MIN_TRAINING_ORIGINS:
        return []
    start = max(origins[int(FIRST_TRAINING_SHARE * len(origins))], origins[MIN_TRAINING_ORIGINS - 1] + HORIZONS)
    spans = [span for span in np.array_split(origins[origins >= start], FOLDS) if len(span)]
    return [held_out(months, span[0], span[-1]) for span in spans]


def held_out(months: np.ndarray, first: int, last: int) -> Fold:
    """Validate on the origins `first` to `last`, and train on the rows whose outcomes were known by `first`."""
    return np.flatnonzero(months <= first - HORIZONS), np.flatnonzero((months >= first) & (months <= last))


def _full_months(panel: Panel) -> np.ndarray:
    return trailing_sum(np.isfinite(panel.series["volatility"]), 12)
