"""Numbers as people read them: levels, differences between levels, and sizes of a move."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.terms.targets import TARGETS, Values


@dataclass(frozen=True)
class Units:
    sign: str  # follows a level
    difference: str  # follows a difference between two levels
    move: str  # the unit of `as_move`


UNITS = {
    "volatility": Units("%", " points", "% of the volatility"),
    "volume": Units("%", " points", "% of the volume"),
    "beta": Units("", "", "beta"),
    "return": Units("%", " points", "points of monthly return"),
}


def axis_title(target: str) -> str:
    return f"{TARGETS[target].label}, {TARGETS[target].unit}"


def level(target: str, value: float) -> str:
    """Write a value that is already in people's units."""
    sign = "+" if target == "volume" else ""
    return "unknown" if pd.isna(value) else f"{value:{sign}z.{TARGETS[target].decimals}f}{UNITS[target].sign}"


def difference(target: str, value: float) -> str:
    return f"{value:+z.{TARGETS[target].decimals}f}{UNITS[target].difference}"


def as_move(target: str, values: Values) -> Values:
    """Convert a coefficient or an error from the model's scale to the unit `UNITS[target].move`."""
    shown = TARGETS[target].shown
    return 100 * (shown(values) / shown(np.zeros(1))[0] - 1) if target == "volatility" else shown(values)
