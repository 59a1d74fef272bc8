"""Joining two price histories of one ticker without making a jump that never happened.

Each split or dividend rescales all earlier adjusted prices, so two downloads of a stock differ by a factor.
The history that reaches later leads (the arriving one, in a tie) and keeps its values. The other supplies the days
that the leader lacks, rescaled by the ratio of the two on the nearest day they share.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.store.changes import Changes, name_some
from pipeline.store.coding import factorized
from pipeline.store.parquet import DATE

SAME_SCALE = 1e-4  # log ratio; below this, two sources only round differently
DIFFERENT_RETURN = 0.005
SMALLEST_SPLIT = 0.18  # log ratio; a 5-for-4 split is 0.22
SEAM_DEVIATIONS = 6.0
LARGEST_DAILY_SEAM = 0.35
NEARBY_DAYS = 60


@dataclass(frozen=True)
class History:
    """One ticker's days in rising order; each array is (days,)."""

    dates: np.ndarray
    prices: np.ndarray
    volumes: np.ndarray


@dataclass
class _Remarks:
    rescaled: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    conflicting: list[str] = field(default_factory=list)

    def notes(self) -> tuple[str, ...]:
        sentences = (
            ("Joined two price scales, rescaling the part that ends earlier: {}.", self.rescaled),
            ("Joined parts that share no day, so their scales could not be compared: {}.", self.unchecked),
            (
                "Conflicting daily returns, where the history that ends later, or else the new one, was kept "
                "(--replace drops the stored one): {}.",
                self.conflicting,
            ),
        )
        return tuple(sentence.format(name_some(list(dict.fromkeys(names)))) for sentence, names in sentences if names)


def tidy(prices: pd.DataFrame) -> pd.DataFrame:
    """Sort by ticker and date, drop days without a price and repeated rows, and refuse conflicting ones."""
    usable = np.isfinite(prices["adj_close"]) & (prices["adj_close"] > 0)
    prices = prices if usable.all() else prices[usable]
    codes = factorized(prices["ticker"], sort=True)[0]
    key = (codes << 32) + prices["date"].to_numpy().astype("datetime64[D]").astype(np.int64)
    if (np.diff(key) > 0).all():
        return prices.reset_index(drop=True)
    order = np.argsort(key, kind="stable")
    prices, key = prices.iloc[order].reset_index(drop=True), key[order]
    repeats = np.flatnonzero(np.diff(key) == 0) + 1
    for column in ("adj_close", "volume"):
        values = prices[column].to_numpy()
        clashes = repeats[~np.isclose(values[repeats], values[repeats - 1], rtol=1e-6, atol=0, equal_nan=True)]
        if len(clashes):
            named = [
                f"{prices.at[row, 'ticker']} on {prices.at[row, 'date']:%Y-%m-%d} has {column} "
                f"{values[row - 1]:.10g} and {values[row]:.10g}"
                for row in clashes[:3]
            ]
            more = f" and {len(clashes) - 3:,} more" if len(clashes) > 3 else ""
            raise TenkcastError(f"Conflicting duplicates: {', '.join(named)}{more}. Keep one row for each day.")
    return prices.drop(index=repeats).reset_index(drop=True)


def merge_prices(
    stored: pd.DataFrame, parts: list[pd.DataFrame], replace: bool, same_scale: bool
) -> tuple[pd.DataFrame, Changes]:
    """Join tidy `parts` to each other and to `stored`; with `replace`, their tickers' stored days are dropped."""
    remarks = _Remarks()
    pieces: dict[str, list[History]] = {}
    for part in parts:
        for ticker, history in histories(part):
            pieces.setdefault(ticker, []).append(history)
    kept = dict(histories(stored))
    counts = np.zeros(3, dtype=int)
    for ticker, arriving in pieces.items():
        before = kept.get(ticker)
        # Latest end first, so that a part meets whatever can bridge it before it meets one it shares no day with.
        joining = arriving if before is None or replace else [*arriving, before]
        after, *others = sorted(joining, key=lambda history: history.dates[-1], reverse=True)
        for other in others:
            after = _splice(ticker, after, other, same_scale, remarks)
        counts += _count_changes(before, after)
        kept[ticker] = after
    added, updated, removed = map(int, counts)
    return _to_frame(kept) if counts.any() else stored, Changes(added, updated, removed, remarks.notes())


def histories(prices: pd.DataFrame) -> Iterator[tuple[str, History]]:
    """Yield each ticker's history from prices that are sorted by ticker and date."""
    codes, tickers = factorized(prices["ticker"])
    bounds = np.searchsorted(codes, np.arange(len(tickers) + 1))
    dates = prices["date"].to_numpy().astype("datetime64[D]")
    closes, volumes = prices["adj_close"].to_numpy(), prices["volume"].to_numpy()
    for ticker, start, stop in zip(tickers, bounds[:-1], bounds[1:], strict=True):
        yield ticker, History(dates[start:stop], closes[start:stop], volumes[start:stop])


def _to_frame(by_ticker: dict[str, History]) -> pd.DataFrame:
    tickers = sorted(by_ticker)
    ordered = [by_ticker[ticker] for ticker in tickers]
    columns = {
        "ticker": pd.array(tickers, dtype="str").repeat([len(history.dates) for history in ordered]),
        "date": np.concatenate([history.dates for history in ordered]).astype(DATE),
        "adj_close": np.concatenate([history.prices for history in ordered]),
        "volume": np.concatenate([history.volumes for history in ordered]),
    }
    return pd.DataFrame(columns, copy=False)


def _count_changes(before: History | None, after: History) -> tuple[int, int, int]:
    if before is None:
        return len(after.dates), 0, 0
    shared, old, new = np.intersect1d(before.dates, after.dates, assume_unique=True, return_indices=True)
    same_volume = np.isclose(before.volumes[old], after.volumes[new], rtol=0, atol=0, equal_nan=True)
    same = (before.prices[old] == after.prices[new]) & same_volume
    return len(after.dates) - len(shared), int((~same).sum()), len(before.dates) - len(shared)


def _splice(ticker: str, leader: History, follower: History, same_scale: bool, remarks: _Remarks) -> History:
    shared, led, followed = np.intersect1d(leader.dates, follower.dates, assume_unique=True, return_indices=True)
    extra = np.isin(follower.dates, shared, invert=True)
    prices, volumes = follower.prices, follower.volumes
    leading_volumes = leader.volumes.copy()
    if len(shared):
        remarks.conflicting += _conflicts(ticker, leader.prices[led], follower, followed)
        nearest = np.searchsorted(shared, follower.dates).clip(max=len(shared) - 1)
        factors = (leader.prices[led] / prices[followed])[nearest]
        factors[np.abs(np.log(factors)) < SAME_SCALE] = 1.0
        prices = prices * factors
        volumes = volumes * _volume_factor(leader.volumes[led], volumes[followed])
        leading_volumes[led] = np.where(np.isnan(leader.volumes[led]), volumes[followed], leader.volumes[led])
        if (factors[extra] != 1).any():
            remarks.rescaled.append(f"{ticker} (by {factors[extra][0]:.4g})")
    dates = np.concatenate([leader.dates, follower.dates[extra]])
    order = np.argsort(dates)
    joined = History(
        dates[order],
        np.concatenate([leader.prices, prices[extra]])[order],
        np.concatenate([leading_volumes, volumes[extra]])[order],
    )
    if not len(shared) and not same_scale:
        _check_seams(ticker, joined, np.flatnonzero(np.diff(order < len(leader.dates))))
        remarks.unchecked.append(ticker)
    return joined


def _conflicts(ticker: str, leading: np.ndarray, follower: History, shared: np.ndarray) -> list[str]:
    """Describe the shared days whose returns disagree, and refuse a join that they make unsafe.

    `leading` has the leader's prices on the shared days, and `shared` their positions in `follower`.
    """
    dates, following = follower.dates[shared], follower.prices[shared]
    kept, dropped = np.diff(np.log(leading)), np.diff(np.log(following))
    gaps = np.abs(kept - dropped)
    differing = np.flatnonzero(gaps > DIFFERENT_RETURN + 0.01 / np.minimum(leading, following)[1:])  # cents
    if not len(differing):
        return []
    worst = differing[np.argmax(gaps[differing])]
    example = f"{np.expm1(kept[worst]):+.1%} against {np.expm1(dropped[worst]):+.1%} on {dates[worst + 1]}"
    another_stock = len(gaps) >= 10 and len(differing) > len(gaps) / 2
    # A hole in the leader may hide a change of scale, which filling it would turn into one day's return.
    new_jump = (np.where(np.diff(shared) > 1, gaps, np.abs(kept) - np.abs(dropped)) > SMALLEST_SPLIT).any()
    if len(shared) < len(follower.dates) and (another_stock or new_jump):
        cause = "are they the same stock?" if another_stock else "is one not adjusted for a split?"
        raise TenkcastError(
            f"Two histories of {ticker} disagree on {len(differing):,} of {len(gaps):,} daily returns ({example}): "
            f"{cause} Import one whole history with --replace; nothing was stored."
        )
    return [f"{ticker} ({len(differing):,} of {len(gaps):,}; {example})"]


def _volume_factor(leading: np.ndarray, following: np.ndarray) -> float:
    """A split rescales volume too; a smaller difference is two vendors counting differently."""
    traded = (leading > 0) & (following > 0)
    if not traded.any():
        return 1.0
    factor = float(np.median((leading[traded] / following[traded])[:NEARBY_DAYS]))
    return factor if abs(np.log(factor)) > SMALLEST_SPLIT else 1.0


def _check_seams(ticker: str, joined: History, seams: np.ndarray) -> None:
    """Refuse a move from one part to the next that looks more like a split than like this stock."""
    moves = np.diff(np.log(joined.prices))
    ordinary = np.delete(moves, seams)
    for seam in seams:
        nearby = ordinary[max(seam - NEARBY_DAYS, 0) : seam + NEARBY_DAYS]
        deviation = 1.4826 * np.median(np.abs(nearby)) if len(nearby) else 0.02
        days = max(np.busday_count(joined.dates[seam], joined.dates[seam + 1]), 1)
        allowed = max(SMALLEST_SPLIT, min(SEAM_DEVIATIONS * deviation, LARGEST_DAILY_SEAM) * np.sqrt(days))
        if abs(moves[seam]) > allowed:
            raise TenkcastError(
                f"{ticker} would jump {np.expm1(moves[seam]):+.0%} from {joined.dates[seam]} to "
                f"{joined.dates[seam + 1]}, where two parts meet that share no day. Import a file that overlaps, "
                "or add --same-scale if the move is real; nothing was stored."
            )
