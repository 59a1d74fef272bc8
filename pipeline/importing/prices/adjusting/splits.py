"""The splits that a file declares or implies, and whether its prices still show them."""

import numpy as np

from pipeline.importing.prices.quotations import Timelines

SMALLEST_SEEN = 0.17  # log ratio: a 6-for-5 split can be told from a day's move, and a 5% stock dividend cannot
FRACTIONS = (6 / 5, 5 / 4, 4 / 3, 3 / 2, 5 / 3, 7 / 4, 5 / 2, 7 / 2)
ROUNDING, SAME_DAY_DIVIDEND = 0.015, 0.02  # how far an implied ratio may be from the true one, in logs
CALM_DEVIATIONS = 5.0  # a smaller split shows if it is this far beyond the stock's daily moves


def usual_ratio(implied: float) -> float | None:
    """Return the ratio of the split that an adjustment of this size stands for; None if it is rather a payout."""
    size = max(implied, 1 / implied)
    nearest = min((*FRACTIONS, max(round(size), 2)), key=lambda ratio: abs(np.log(size / ratio)))
    ratio = nearest if implied > 1 else 1 / nearest
    return ratio if -ROUNDING < np.log(implied / ratio) < ROUNDING + SAME_DAY_DIVIDEND * (nearest >= 2) else None


def declared_splits(ratios: np.ndarray, lines: Timelines) -> dict[int, float] | None:
    """Return the ratios by row, where 0, 1 and a gap are no split. None if the column is rather a running factor."""
    rows = np.flatnonzero((ratios > 0) & (np.abs(ratios - 1) > 1e-6) & np.isfinite(ratios))
    if np.count_nonzero(np.diff(rows) == 1) > max(len(rows) / 2, 1):
        return None
    return {int(row): float(ratios[row]) for row in rows if not lines.starts[row]}


def counted_splits(shares: np.ndarray, moves: np.ndarray) -> dict[int, float]:
    """Return the splits by row, from each day's ratio of the shares outstanding and of the price."""
    with np.errstate(all="ignore"):
        sizes, left = np.abs(np.log(shares)), np.abs(np.log(shares * moves))
    rows = np.flatnonzero((sizes > SMALLEST_SEEN) & (left < sizes / 3) & np.isfinite(sizes))
    return {int(row): ratio for row in rows if (ratio := usual_ratio(shares[row]))}


def still_shown(
    declared: dict[int, float], prices: np.ndarray, lines: Timelines, basis: str
) -> tuple[dict[int, float], list[int], list[int]]:
    """Return the splits, the rows of those that `prices` show, and of those too small to tell.

    Files differ on whether 2-for-1 is 2 or 0.5, and by a day on its date, so a shown split is returned as it shows.
    `basis` is how far the prices are adjusted, as in `Vendor.close`.
    """
    moves = np.log(lines.ratios(prices))
    found, shown, doubtful = {}, {}, []
    for row, ratio in declared.items():
        size, (start, stop) = abs(np.log(ratio)), lines.span(row)
        left = abs(moves[row] + np.log(ratio))
        others = [(day, way) for day in (row, row + 1, row - 1) if day < stop for way in (ratio, 1 / ratio)]
        fitting = [(day, way) for day, way in others if abs(moves[day] + np.log(way)) < min(size / 4, 0.15)]
        if size > SMALLEST_SEEN:
            seen = left < min(size / 2, 0.1 + size / 4) or (basis == "traded" and left < abs(moves[row]))
        else:
            deviation = 1.4826 * np.median(np.abs(moves[max(row - 20, start + 1) : min(row + 20, stop)]))
            seen = basis == "traded" or (basis == "unknown" and left < size / 2 and size > CALM_DEVIATIONS * deviation)
            doubtful += [row] if left < size / 2 and not seen else []
            fitting = []
        day, way = (row, ratio) if seen or not fitting else fitting[0]
        found[day] = way
        if seen or fitting:
            shown[day] = way
    return found, list(shown), doubtful


def split_label(lines: Timelines, row: int, ratio: float) -> str:
    return f"{lines.label(row)} ({f'{ratio:.4g}-for-1' if ratio > 1 else f'1-for-{1 / ratio:.4g}'})"
