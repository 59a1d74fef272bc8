"""What a protocol hands to the models."""

from dataclasses import dataclass, field, replace

import numpy as np

from pipeline.design.blocks import Block, TextBlock
from pipeline.design.editions import LATEST, FeatureNames
from pipeline.design.outcomes import Outcomes
from pipeline.design.rows import Rows
from pipeline.design.text_features import Texts, Topics
from pipeline.design.yardsticks import HAR_WINDOWS as HAR_WINDOWS
from pipeline.errors import TenkcastError
from pipeline.features.known import Snapshot

PART_LABELS = {"market": "The market as a whole", "base_effect": "Last year's volume, the base of the change"}


@dataclass(frozen=True)
class Vocabulary:
    """What gives a design's columns their meaning. It is learnt at a training's origin and stored with the model."""

    sectors: tuple[str, ...]
    topics: tuple[Topics, ...]
    features: FeatureNames = field(default_factory=dict)
    edition: int = LATEST

    def require_same(self, other: "Vocabulary") -> None:
        """Equal names are not enough: another training's topic 3 is another topic."""
        mine, theirs = ({each.section: each.lsi.basis for each in side.topics} for side in (self, other))
        same_topics = all(np.array_equal(basis, theirs.get(section, ())) for section, basis in mine.items())
        if self is not other and not (same_topics and self.edition == other.edition):
            raise TenkcastError(
                "These features were not built with the model's own vocabulary. Pass it to build_design."
            )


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
    yardsticks: dict[str, Block]  # each target's plain past, for the classical models
    outcomes: dict[str, Outcomes]

    @property
    def now(self) -> np.ndarray:
        """Return the positions of the origin's rows."""
        return np.flatnonzero(self.rows.month == len(self.known.panel.months) - 1)

    @property
    def blocks(self) -> dict[str, Block]:
        return {block.name: block for block in (*self.yardsticks.values(), *self.prices, *self.text)}

    @property
    def features(self) -> FeatureNames:
        return {name: block.features for name, block in self.blocks.items()}

    def without_past(self) -> "Design":
        """Return a design that can still forecast, but not be fitted or explained. It needs far less memory."""
        yardsticks = {name: block.without_past() for name, block in self.yardsticks.items()}
        return replace(self, prices=[block.without_past() for block in self.prices], yardsticks=yardsticks)

    def rows_to_forecast(self, target: str) -> np.ndarray:
        return self.now[self.has_values(target)[self.now]]

    def has_values(self, target: str) -> np.ndarray:
        """Return (rows,): whether the firm had any value behind `target` in the year to that row's month."""
        return self.outcomes[target].has_values
