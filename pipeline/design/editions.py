"""What a stored model records of its features, so that it is applied only to exactly those.

A model holds the name of every block and column that it was offered, and the edition of all that has no name: the
market's forecasts and the intervals' scales. A column that is computed differently needs a new name, and the old one
must stay for as long as stored models use it. Any other change needs a new edition, beside the old.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pipeline.design import market, scales
from pipeline.design.rows import PerRow, Rows
from pipeline.design.scales import Markets
from pipeline.errors import TenkcastError
from pipeline.features.panel import Panel

FeatureNames = dict[str, tuple[str, ...]]  # each block's columns
RETRAIN = "Run `tenkcast train` for a new model."


@dataclass(frozen=True)
class Edition:
    """Both by target. A target without a scale has intervals of one width."""

    markets: Mapping[str, Callable[[Panel], np.ndarray]]
    scales: Mapping[str, Callable[[Panel, Rows, Markets], PerRow]]


EDITIONS = {
    1: Edition(market.FIRST_MODELS, {"return": scales.of_returns, "beta": scales.first_of_betas}),
    2: Edition(
        market.MARKET_MODELS, {"return": scales.of_returns, "volume": scales.of_volumes, "beta": scales.of_betas}
    ),
}
LATEST = max(EDITIONS)


def edition_of(number: int) -> Edition:
    if number not in EDITIONS:
        raise TenkcastError(f"The stored model has features of edition {number}. Upgrade tenkcast, or train again.")
    return EDITIONS[number]


def require_features(recorded: Mapping[str, tuple[str, ...]], built: Mapping[str, tuple[str, ...]]) -> None:
    for block, columns in recorded.items():
        if block not in built:
            raise TenkcastError(f"The stored model was fitted on the block {block!r}, which is not built. {RETRAIN}")
        if columns != built[block]:
            odd = ", ".join(map(repr, sorted({*columns} ^ {*built[block]}))) or "their order"
            raise TenkcastError(f"The stored model's block {block!r} differs in its columns: {odd}. {RETRAIN}")


def first_features(blocks: Iterable[str], sectors: tuple[str, ...], topics: Mapping[str, int]) -> FeatureNames:
    """Return the columns that these blocks had in edition 1, whose models hold no record. `topics` is by section."""
    known = _FIRST_FEATURES | {"sector": sectors}
    for section, count in topics.items():
        cuts = [cut for cut in (0, 10, 25, 50, 100, 200, 400, 700) if cut < count]
        for start, stop in (*pairwise([*cuts, count]), (0, count)):
            name = f"item_{section}_topics_{start + 1}_{stop}".lower()
            known[name] = tuple(f"topic {topic + 1}" for topic in range(start, stop))
    return {block: known[block] for block in blocks if block in known}


def _over(windows: Mapping[str, tuple[int, ...]]) -> tuple[str, ...]:
    return tuple(f"{name}, {months}m" for name, each in windows.items() for months in each)


_MONTHS = tuple(f"month {back}" for back in range(-11, 1))
_TARGETS = ("volatility", "volume", "beta", "return")
_FIRST_FEATURES: FeatureNames = {
    **{f"{target}_{kind}": _MONTHS for target in _TARGETS for kind in ("months", "lags")},
    **{f"{target}_means": _over({"mean": (1, 3, 12, 36)}) for target in _TARGETS},
    "volatility_season": _MONTHS,
    "volume_season": _MONTHS,
    "volatility_level": (
        *_over({"mean": (3, 6, 12, 24, 36, 60, 120), "typical day": (1, 3, 6, 12, 36), "last days": (1,)}),
        *_over({"idiosyncratic": (1, 3, 12, 36), "downside share": (1, 3, 12)}),
    ),
    "beta_level": _over({"mean": (3, 12, 36), "daily": (3, 6, 12, 24, 60)}),
    "return_trend": (*_over({"mean": (3, 12, 36), "drawdown": (12, 36)}), "time listed"),
    "volume_trend": _over({"mean": (24, 36), "typical day": (1, 3, 12), "last days": (1,)}),
    "peers": _over({"volatility": (1, 12, 36), "beta": (3, 12, 36), "return": (12,), "volume": (1,)}),
    "regime": tuple(
        f"{own} x stress {months}m" for own in _over({"volatility": (3, 12, 36), "beta": (3, 12)}) for months in (1, 12)
    ),
}
