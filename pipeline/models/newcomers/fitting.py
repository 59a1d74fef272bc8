"""Fitting the newcomers' model beside the price model, with validation that hides whole companies at past origins."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pipeline.design import series
from pipeline.design.problem import Design
from pipeline.features.text.counts import WordCounts
from pipeline.models.cluster import ONE_PROCESS, Cluster
from pipeline.models.forecaster import Forecaster
from pipeline.models.newcomers.blending import Blend, Pupils
from pipeline.models.newcomers.cohort import LEVELS, SETTLED, Cohort
from pipeline.models.newcomers.levels import TextLevels, hidden_effects, lesson
from pipeline.models.newcomers.model import NewcomerModel
from pipeline.models.newcomers.topics import Discussions, sampled
from pipeline.terms.targets import HORIZONS

YEARS = 8  # of past origins
MOST_PUPILS = 500  # at each
# A year's levels are also tried this many months on, as an update uses them, once in each month of the quarter.
LATER = (0, 4, 8)


class PriceForecasts:
    """The price model's forecasts: its held-out ones in the past, and its own at the origin."""

    def __init__(self, design: Design, forecaster: Forecaster) -> None:
        forecasts = forecaster.forecasts(design)
        self._design, self._held_out, self._now = design, forecaster.held_out, forecasts[forecasts.model == "tsrga"]

    def at(self, cohort: Cohort, month: int) -> np.ndarray:
        """Return (firms, 12, levels). The last year's mean stands in where the price model has no forecast."""
        year = series.mean(cohort.actual[max(month - 11, 0) : month + 1], axis=0)
        values, rows = np.repeat(year[:, None], HORIZONS, axis=1), self._design.rows
        for level, target in enumerate(LEVELS):
            if month == len(cohort.usable) - 1:
                now = self._now[self._now.target == target]
                values[cohort.tickers.get_indexer(now.ticker), now.horizon - 1, level] = now.forecast
            elif held := self._held_out.get(target):
                chosen = np.flatnonzero(rows.month[held.rows] == month)
                values[rows.firm[held.rows[chosen]], :, level] = held.forecasts[chosen]
        return values


def fit_newcomers(
    design: Design,
    counts: WordCounts,
    forecaster: Forecaster,
    cluster: Cluster = ONE_PROCESS,
    hidden: np.ndarray | None = None,
) -> NewcomerModel:
    """Fit at the design's origin. The `hidden` (firms,) teach nothing."""
    cohort, texts = Cohort.of(design.known, hidden), Discussions.known(design.known, counts)
    prices, origin = PriceForecasts(design, forecaster), len(cohort.usable) - 1
    taught = lesson(cohort, prices.at(cohort, origin), origin)
    text = TextLevels.fit(cohort, texts, taught, cluster)

    plain, read = zip(*_pupils(cohort, texts, prices, text, cluster), strict=True)
    with_text, without_text = Pupils.join(read), Pupils.join(plain)
    blends = Blend.fit(with_text, without_text), Blend.fit(without_text, without_text.take(slice(0)))
    return NewcomerModel(cohort.sector_means(taught, origin), text, *blends)


def _pupils(
    cohort: Cohort, texts: Discussions, prices: PriceForecasts, text: TextLevels | None, cluster: Cluster
) -> Iterator[tuple[Pupils, Pupils]]:
    """Yield each past origin's pupils, without their text and with it."""
    origin = len(cohort.usable) - 1
    starts = range(origin - HORIZONS, max(origin - HORIZONS * YEARS, 0) - 1, -HORIZONS)
    lessons = {start: lesson(cohort, prices.at(cohort, start), start) for start in starts}
    effects = hidden_effects(cohort, texts, lessons, text.penalty, cluster) if text else {}
    for start, taught in lessons.items():
        sector = cohort.peer_means(taught, start)
        effect = effects.get(start, np.full_like(sector, np.nan))
        has_text = np.isfinite(effect).all(axis=1)
        for month in (start + later for later in LATER if start + later + HORIZONS <= origin):
            year, rival = slice(month + 1, month + 1 + HORIZONS), prices.at(cohort, month)
            actual = cohort.actual[year].swapaxes(0, 1)
            judged = cohort.established[month] & np.isfinite(actual + rival).all(axis=(1, 2))
            firms = np.union1d(sampled(np.flatnonzero(judged), MOST_PUPILS), np.flatnonzero(judged & has_text))
            signals, usable = cohort.signals(month, firms)
            signals[usable < np.arange(1, SETTLED)[:, None]] = np.nan
            pupils = Pupils(
                sector[firms],
                sector[firms],
                signals.swapaxes(0, 1),
                cohort.levels[year, firms].mean(axis=0),
                actual[firms] - series.mean(rival[cohort.established[month]], axis=0),
                np.abs(actual - rival)[firms],
            )
            yield pupils, replace(pupils, level=(sector + effect)[firms]).take(has_text[firms])
