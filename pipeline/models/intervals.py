"""How wide an interval must be, from held-out errors."""

import numpy as np

COVERAGE = 0.8
MEMORY = 36  # months after which a past error counts half
BINS = 4096


def half_width(errors: np.ndarray, months: np.ndarray) -> np.ndarray:
    """Return (12,): the size that COVERAGE of held-out (rows, 12) errors stay within, recent ones counting most.

    Intervals are symmetric because the errors' centre rests on only a few independent outcomes of the market.
    """
    weights = 0.5 ** ((months.max() - months) / MEMORY)
    return np.array([_quantile(np.abs(each), weights) for each in errors.T])


def _quantile(sizes: np.ndarray, weights: np.ndarray) -> float:
    """The exact weighted quantile. A histogram finds the bin that holds it, and only that bin is sorted."""
    typical = sizes.mean() or 1.0
    bins = (np.minimum(sizes / (8 * typical), 1) * BINS).astype(np.intp)
    below = np.append(0, np.bincount(bins, weights).cumsum())
    wanted = COVERAGE * below[-1]
    chosen = np.searchsorted(below, wanted) - 1
    near = np.flatnonzero(bins == chosen)
    near = near[np.argsort(sizes[near], kind="stable")]
    reached = np.searchsorted(below[chosen] + weights[near].cumsum(), wanted)
    return float(sizes[near[min(reached, len(near) - 1)]])
