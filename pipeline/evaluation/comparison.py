"""How two runs differ: in what went in, and in the forecasts that came out."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from pipeline.runs.format import Manifest, Run
from pipeline.terms.targets import TARGETS

MODEL = "tsrga"


@dataclass(frozen=True)
class Shift:
    """How one target's forecasts of the same firms and months moved, in the target's unit for people."""

    target: str
    rows: int
    mean: float  # of the absolute changes
    largest: float
    ticker: str  # whose change is the largest


@dataclass(frozen=True)
class Comparison:
    inputs: dict[str, tuple[Any, Any]]  # the settings, versions and fingerprint that differ
    only_first: list[str]  # tickers
    only_second: list[str]
    identical: bool  # every forecast and interval of every model
    shifts: list[Shift]


def compare(first: Run, second: Run) -> Comparison:
    old, new = _inputs(first.manifest), _inputs(second.manifest)
    inputs = {name: (old.get(name), new.get(name)) for name in old | new if old.get(name) != new.get(name)}
    before, after = first.table("forecasts"), second.table("forecasts")
    firms, other_firms = set(before.ticker.unique()), set(after.ticker.unique())
    return Comparison(
        inputs, sorted(firms - other_firms), sorted(other_firms - firms), before.equals(after), _shifts(before, after)
    )


def _inputs(manifest: Manifest) -> dict[str, Any]:
    versions = {f"{name} version": version for name, version in manifest.versions.items()}
    return {"data fingerprint": manifest.fingerprint} | manifest.settings | versions


def _shifts(before: pd.DataFrame, after: pd.DataFrame) -> list[Shift]:
    both = before[before.model == MODEL].merge(after[after.model == MODEL], on=["month", "ticker", "target"])
    shifts = []
    for name, rows in both.dropna(subset=["forecast_x", "forecast_y"]).groupby("target", sort=False):
        change = (TARGETS[name].shown(rows.forecast_y) - TARGETS[name].shown(rows.forecast_x)).abs()
        shifts.append(Shift(name, len(rows), change.mean(), change.max(), rows.ticker[change.idxmax()]))
    return shifts
