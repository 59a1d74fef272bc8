"""What the models are fitted to, what is forecast without them, and how large their errors should be."""

from dataclasses import dataclass

import numpy as np

from pipeline.design import scales, series
from pipeline.design.editions import Edition
from pipeline.design.rows import ByRow, PerRow, Rows
from pipeline.design.series import Lookback
from pipeline.features.panel import Panel
from pipeline.terms.targets import TARGETS


@dataclass(frozen=True)
class Outcomes:
    """One target at a design's rows. Everything is (rows, 12), but for `has_values`."""

    actual: PerRow  # NaN where unknown at the origin
    tamed: PerRow  # what the classical models are fitted to
    response: PerRow  # what the blocks are fitted to: tamed, and without `given`
    given: dict[str, PerRow]  # the parts of a forecast that are not fitted to the blocks; keys of PART_LABELS
    error_scale: PerRow  # how large a row's errors should be, up to a factor
    has_values: np.ndarray  # (rows,): whether the firm had any value behind the target in the year to that month


def outcomes_of(panel: Panel, rows: Rows, edition: Edition, *, pooled: bool) -> dict[str, Outcomes]:
    markets = {target: edition.markets[target](panel) for target in TARGETS}
    outcomes = {}
    response: PerRow
    given: dict[str, PerRow]
    for target in TARGETS:
        values = panel.series[target]
        tamed = series.tamed(values)
        past = Lookback(panel.series["volume_level" if target == "volume" else target], rows.months)
        if not pooled:
            response, given = ByRow.coming(tamed, rows), {}
        elif target == "volume":
            response, given = _volume_parts(past, markets[target], rows)
        else:
            response = ByRow.coming(tamed - series.mean(tamed, axis=1)[:, None], rows)
            given = {"market": ByRow.common(markets[target], rows)}
        scale = edition.scales.get(target, scales.constant)(panel, rows, markets)
        has_values = np.isfinite(rows.among_months(past.mean(12)))
        outcomes[target] = Outcomes(
            ByRow.coming(values, rows), ByRow.coming(tamed, rows), response, given, scale, has_values
        )
    return outcomes


def _volume_parts(volume: Lookback, market: np.ndarray, rows: Rows) -> tuple[PerRow, dict[str, PerRow]]:
    """Half of a yearly change is already known. Only the coming level, against the firm's own year, is fitted."""
    usual, common = volume.mean(12), np.zeros_like(market)
    response, base_effect = np.empty((2, len(rows.month), market.shape[1]))
    for horizon, earlier in enumerate(volume.last_year()):
        base = usual - earlier
        common[rows.months, horizon] = np.nan_to_num(series.mean(series.tamed(base), axis=1))
        base_effect[:, horizon] = rows.among_months(base - common[rows.months, horizon, None])
        coming = series.before(volume.values, rows.months, -horizon - 1)
        response[:, horizon] = rows.among_months(series.deviations(coming - usual))
    return response, {"market": ByRow.common(market + common, rows), "base_effect": base_effect}
