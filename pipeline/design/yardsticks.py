"""The blocks of the classical models: each target's plain past, not centred on the month's firms."""

from collections.abc import Iterator

import numpy as np

from pipeline.design.blocks import Block, Columns, by_month
from pipeline.design.price_features import long_betas
from pipeline.design.rows import Rows
from pipeline.design.series import Lookback, tamed
from pipeline.features.panel import Panel
from pipeline.terms.targets import TARGETS

HAR_WINDOWS = (1, 3, 12, 36)


def yardstick_blocks(panel: Panel, rows: Rows) -> dict[str, Block]:
    blocks = {}
    for target, kind, label, columns in _features(panel, rows.months):
        # A firm in its second year has no yearly change in volume yet; it starts from no change.
        filled = (np.where(np.isnan(column), 0.0, column) for column in map(rows.among_months, columns.values()))
        name = f"{target}_{kind}"
        blocks[name] = Block.of(name, f"{TARGETS[target].label}, {label}", columns, filled, rows)
    return blocks


def _features(panel: Panel, months: np.ndarray) -> Iterator[tuple[str, str, str, Columns]]:
    for target in TARGETS:
        past = Lookback(tamed(panel.series[target]), months)
        yield target, "lags", "month by month", by_month(past.last_year())
        yield target, "means", "means", past.means("mean", HAR_WINDOWS)
        if target == "volatility":
            yield target, "long", "long mean", past.means("mean", (120,))

    volume = Lookback(panel.series["volume_level"], months)
    level = sum(volume.means("mean", HAR_WINDOWS).values()) / len(HAR_WINDOWS)
    yield "volume", "gap", "recent level against last year's", by_month(level - x for x in volume.last_year())
    betas = long_betas(panel, months, HAR_WINDOWS)
    yield "beta", "daily", "from daily returns", {f"daily, {m}m": np.nan_to_num(x, nan=1.0) for m, x in betas.items()}
