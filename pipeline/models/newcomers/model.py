"""The newcomers' model, and its stored form."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.models.newcomers.blending import Blend, error_scale, gaps
from pipeline.models.newcomers.cohort import SIGNALS
from pipeline.models.newcomers.levels import TextLevels
from pipeline.models.newcomers.topics import TextSpace

PREFIX = "newcomers/"


@dataclass(frozen=True)
class Estimate:
    """Firms' levels, as distances from the established firms' mean forecast."""

    parts: dict[str, np.ndarray]  # (firms, levels) from the sector, the text and its own prices
    widening: np.ndarray  # (firms, 12, levels), of the established firms' mean interval
    level_error: np.ndarray  # (firms, levels)
    own_weight: np.ndarray  # (firms,)

    @property
    def level(self) -> np.ndarray:
        return np.sum(list(self.parts.values()), axis=0)


@dataclass(frozen=True)
class NewcomerModel:
    sectors: pd.DataFrame  # by sector, its mean of each level
    text: TextLevels | None  # None if too few companies had both text and prices
    with_text: Blend
    without_text: Blend

    def sector_levels(self, sectors: pd.Series) -> np.ndarray:
        """Return (firms, levels); zero, the mean of all firms, where the sector is missing or new."""
        return self.sectors.reindex(sectors.to_numpy()).fillna(0.0).to_numpy(dtype=float)

    def estimate(self, sector: np.ndarray, effect: np.ndarray, months: np.ndarray, signals: np.ndarray) -> Estimate:
        """Join the sector's level and the text's effect (NaN without text) with `signals` over `months` months."""
        has_text, effect = np.isfinite(effect).all(axis=1), np.nan_to_num(effect)
        gap = gaps(signals, sector + effect, sector)

        def either(with_text: np.ndarray, without_text: np.ndarray) -> np.ndarray:
            return np.where(has_text, with_text.T, without_text.T).T

        blends = self.with_text, self.without_text
        own = either(*(blend.move(months, gap) for blend in blends))
        scale = error_scale(sector + effect + own)
        return Estimate(
            {"sector": sector, "text": effect, "prices": own},
            either(*(blend.widening[months] for blend in blends)) * scale[:, None],
            either(*(blend.level_error[months] for blend in blends)) * scale,
            either(*(blend.own_weight(months) for blend in blends)),
        )

    def to_arrays(self) -> dict[str, np.ndarray]:
        arrays = {
            "signals": np.array(SIGNALS),
            "sectors": self.sectors.index.to_numpy(dtype=str),
            "sector_levels": self.sectors.to_numpy(dtype=float),
        }
        parts: dict[str, object] = {"with_text": self.with_text, "without_text": self.without_text}
        if self.text:
            arrays |= {f"text/{name}": np.asarray(x) for name, x in vars(self.text).items() if name != "space"}
            parts["space"] = self.text.space
        arrays |= {f"{part}/{name}": values for part, each in parts.items() for name, values in vars(each).items()}
        return {PREFIX + name: values for name, values in arrays.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self | None:
        """Return None for a run from before there were newcomers."""
        if not (own := under(arrays, PREFIX)):
            return None
        if tuple(own["signals"]) != SIGNALS:
            raise TenkcastError("The stored model of newcomers was fitted on other features. Run `tenkcast train`.")
        space, text = under(own, "space/"), under(own, "text/")
        return cls(
            pd.DataFrame(own["sector_levels"], index=own["sectors"].tolist()),
            TextLevels(TextSpace(**space), text["slopes"], text["intercept"], float(text["penalty"]))
            if space
            else None,
            Blend(**under(own, "with_text/")),
            Blend(**under(own, "without_text/")),
        )


def under(arrays: Mapping[str, np.ndarray], prefix: str) -> dict[str, np.ndarray]:
    return {name.removeprefix(prefix): values for name, values in arrays.items() if name.startswith(prefix)}
