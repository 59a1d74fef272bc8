"""What a protocol hands to the models."""

from dataclasses import dataclass

import numpy as np

from pipeline.design import series
from pipeline.design.blocks import Block, TextBlock, by_month
from pipeline.design.market import market_forecast
from pipeline.design.rows import Rows
from pipeline.design.text_features import Texts, Topics
from pipeline.features.known import Snapshot
from pipeline.features.panel import Panel
from pipeline.terms.targets import TARGETS

HAR_WINDOWS = (1, 3, 12, 36)
PART_LABELS = {"market": "The market as a whole", "base_effect": "Last year's volume, the base of the change"}


@dataclass(frozen=True)
class Vocabulary:
    """What gives a design's columns their meaning. It is learnt at a training's origin and stored with the model."""

    sectors: tuple[str, ...]
    topics: tuple[Topics, ...]


@dataclass(frozen=True)
class Outcomes:
    """One target at a design's rows. Every array is (rows, 12)."""

    actual: np.ndarray  # NaN where unknown at the origin
    tamed: np.ndarray  # what the classical models are fitted to
    response: np.ndarray  # what the blocks are fitted to: tamed, and without `given`
    given: dict[str, np.ndarray]  # the parts of a forecast that are not fitted to the blocks; keys of PART_LABELS
    error_scale: np.ndarray  # how large a row's errors should be, up to a factor


@dataclass(frozen=True)
class Design:
    """Rows of past origins, whose outcomes are all known, followed by the rows of the origin itself."""

    protocol: str
    known: Snapshot
    rows: Rows
    vocabulary: Vocabulary
    texts: tuple[Texts, ...]
    prices: list[Block]
    text: list[TextBlock]
    yardsticks: dict[str, Block]  # each target's plain last twelve months and means, for the classical models
    outcomes: dict[str, Outcomes]

    @property
    def now(self) -> np.ndarray:
        """Return the positions of the origin's rows."""
        return np.flatnonzero(self.rows.month == len(self.known.panel.months) - 1)

    @property
    def blocks(self) -> dict[str, Block]:
        return {block.name: block for block in (*self.yardsticks.values(), *self.prices, *self.text)}

    def rows_to_forecast(self, target: str) -> np.ndarray:
        return self.now[self.has_values(target)[self.now]]

    def has_values(self, target: str) -> np.ndarray:
        """Return (rows,): whether the firm had any value behind `target` in the year to that row's month."""
        values = self.known.panel.series["volume_level" if target == "volume" else target]
        return np.isfinite(self.rows.of(series.trailing_mean(values, 12)))


def yardstick_blocks(panel: Panel, rows: Rows) -> dict[str, Block]:
    blocks = []
    for name, target in TARGETS.items():
        values = series.tamed(panel.series[name])
        means = {f"mean, {months}m": mean for months, mean in series.means(values, HAR_WINDOWS).items()}
        months = by_month(series.last_year(values))
        # A firm in its second year has no yearly change in volume yet; it starts from no change.
        for kind, label, columns in (("lags", "month by month", months), ("means", "means", means)):
            filled = {feature: np.nan_to_num(column) for feature, column in columns.items()}
            blocks.append(Block.of(f"{name}_{kind}", f"{target.label}, {label}", filled, rows))
    return {block.name: block for block in blocks}


def error_scale(panel: Panel, target: str, rows: Rows) -> np.ndarray:
    """Returns are as uncertain as the firm is volatile, and betas as its returns stray from the market's."""
    log_variance = np.zeros((len(rows.month), 1))
    if target in ("return", "beta"):
        own = series.deviations(panel.series["volatility" if target == "return" else "own_variance"])
        log_variance = np.nan_to_num(rows.of(series.trailing_mean(own, 12)))[:, None]
        # A turbulent market widens returns, but pins betas down.
        market = market_forecast(panel, "volatility")[rows.month]
        log_variance = log_variance + (market if target == "return" else -market / 2)
    return np.exp(log_variance / 2)
