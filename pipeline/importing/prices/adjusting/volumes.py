"""Volumes in the shares of the last day, so that a split does not look like a rush of trading."""

import numpy as np

from pipeline.importing.context import Remarks
from pipeline.importing.prices.adjusting.splits import SMALLEST_SEEN, split_label, usual_ratio
from pipeline.importing.prices.quotations import Timelines
from pipeline.store.quality.faults import USUAL_DAYS

SMALLEST_COUNTED = 0.018  # log ratio: a 2% stock dividend
VOLUME_DEVIATION = 0.3  # of the change in log volume from one month to the next
# Log odds that volumes are as traded: at most this much from a file's other splits, and against where the close is not.
OTHERS_ODDS, ADJUSTED_CLOSE_ODDS = 4.0, -6.0
RESCALED = "Volumes were as traded, so those before these splits were rescaled"
KEPT = "Volumes seem adjusted already for these splits, and were kept"
PAYOUT = "A large adjustment was taken for a payout rather than a split, so volumes were kept"


def split_adjusted(
    volumes: np.ndarray,
    splits: dict[int, float],
    taken_out: np.ndarray,
    lines: Timelines,
    as_traded: bool,
    remarks: Remarks,
) -> np.ndarray:
    """`taken_out` is each day's adjustment of the close; `as_traded` says that the vendor never adjusts volumes."""
    steps = np.ones(len(volumes))
    verdicts = dict.fromkeys(splits, True) if as_traded else _raw_volumes(splits, taken_out, volumes, lines)
    for row, raw in verdicts.items():
        steps[row] = splits[row] if raw else 1.0
        if raw or abs(np.log(taken_out[row])) > SMALLEST_SEEN:
            remarks.add(RESCALED if raw else KEPT, split_label(lines, row, splits[row]))
    for row in sorted({*np.flatnonzero(taken_out > 1.2).tolist()} - splits.keys()):
        remarks.add(PAYOUT, lines.label(row))
    return volumes * lines.still_to_come(steps)


def share_splits(declared: dict[int, float], taken_out: np.ndarray, shares: np.ndarray | None) -> dict[int, float]:
    """Return the changes in the number of shares, by row. A spin-off or a payout adjusts the price and leaves them.

    `taken_out` is each day's adjustment of the close, and `shares` each day's ratio of the shares outstanding.
    """
    found = {}
    with np.errstate(all="ignore"):
        sizes = np.log(taken_out)
        counted = np.zeros(len(sizes), bool) if shares is None else np.abs(np.log(shares) - sizes) < 0.002
    large = (np.abs(sizes) > SMALLEST_SEEN) | (counted & (sizes > SMALLEST_COUNTED))
    for row in np.flatnonzero(np.isfinite(sizes) & large).tolist():
        ratio = usual_ratio(taken_out[row]) or (round(taken_out[row], 4) if counted[row] or sizes[row] < 0 else None)
        if ratio:
            found[row] = float(ratio)
    # A split is in whole percents or thirds; the factor of a spin-off is any number.
    for row, ratio in declared.items():
        if ratio < 1 or any(abs(ratio * parts - round(ratio * parts)) < 2e-4 * parts for parts in (100, 3)):
            found[row] = ratio
        else:
            found.pop(row, None)
    return dict(sorted(found.items()))


def _raw_volumes(
    splits: dict[int, float], taken_out: np.ndarray, volumes: np.ndarray, lines: Timelines
) -> dict[int, bool]:
    """Return for each split whether the volumes before it are as traded.

    Such volumes change level by the split's ratio. With both as logs and a normal error, the log odds
    are (shift - size / 2) size / deviation^2. A file's other splits add theirs.
    On real S&P 500 volumes the level alone misjudges one lone 2-for-1 split in ten, so each verdict is noted.
    """
    odds, shifts = {}, {}
    for row, ratio in splits.items():
        start, stop = lines.span(row)
        sides = volumes[max(row - USUAL_DAYS, start) : row], volumes[row : min(row + USUAL_DAYS, stop)]
        before, after = (side[side > 0] for side in sides)
        shifts[row] = np.log(np.median(after) / np.median(before)) if len(before) and len(after) else np.log(ratio) / 2
        odds[row] = (shifts[row] - np.log(ratio) / 2) * np.log(ratio) / VOLUME_DEVIATION**2
        if ratio % 1 == 0 and len(before) >= 10 and not (before % ratio).any() and (after % ratio).any():
            odds[row] = -2 * OTHERS_ODDS  # only multiplying makes them all multiples of the ratio
    votes = {row: np.clip(own, -OTHERS_ODDS, OTHERS_ODDS) for row, own in odds.items()}
    total, verdicts = sum(votes.values()), {}
    for row, own in odds.items():
        size = np.log(splits[row])
        own += np.clip(total - votes[row], -OTHERS_ODDS, OTHERS_ODDS)
        if abs(np.log(taken_out[row]) - size) < abs(size) / 2:
            verdicts[row] = bool(own > 0)
        else:
            verdicts[row] = bool(own + ADJUSTED_CLOSE_ODDS > 0 and abs(shifts[row] - size) < 2 * VOLUME_DEVIATION)
    return verdicts
