"""What a column of returns knows that the prices beside it do not: their splits and dividends."""

from collections.abc import Callable

import numpy as np

from pipeline.importing.prices.adjusting.splits import usual_ratio
from pipeline.importing.prices.checks import LONGEST_DAILY_GAP
from pipeline.importing.prices.quotations import Timelines

NOTATIONS: tuple[Callable[[np.ndarray], np.ndarray], ...] = (lambda r: 1 + r, lambda r: 1 + r / 100, np.exp)


def return_steps(returns: np.ndarray, moves: np.ndarray, lines: Timelines, exact: bool) -> np.ndarray | None:
    """Return each day's gross return over the prices' own `moves`; None if these are not the prices' returns.

    Unless the returns are known to be `exact`, a difference as small as their rounding is no step.
    """
    if (gross := _gross(returns, moves)) is None:
        return None
    steps = gross / moves
    # After rows that an extract left out, a return covers only the last day of the gap.
    for row in np.flatnonzero((lines.gaps > LONGEST_DAILY_GAP) & (steps > 0)):
        steps[row] = steps[row] if usual_ratio(steps[row]) else 1.0
    if not exact:
        errors = np.abs(steps - 1)
        steps[errors <= (6 * np.nanmedian(errors) + 1e-6 if np.isfinite(errors).sum() > 10 else 1e-3)] = 1.0
    return steps


def _gross(returns: np.ndarray, moves: np.ndarray) -> np.ndarray | None:
    """Return one plus the returns, in the notation that fits the prices on ordinary days; None if none does."""
    telling = np.flatnonzero(np.isfinite(returns) & np.isfinite(moves) & (moves != 1))[:100_000]
    if len(telling) < 3:
        return 1 + returns
    with np.errstate(over="ignore"):
        errors = [np.median(np.abs(notation(returns[telling]) - moves[telling])) for notation in NOTATIONS]
        fits = min(errors) < np.median(np.abs(moves[telling] - 1)) / 4
        best = 0 if errors[0] < 2 * min(errors) else int(np.argmin(errors))
        return NOTATIONS[best](returns) if fits else None
