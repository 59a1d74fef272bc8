"""The two ways to turn what is known at an origin into a regression.

`pooled` trains on every firm and month. It forecasts the market's mean by itself and leaves the blocks each
firm's deviation from it. `paper` is the published study: firms with text, at seven yearly origins, as they are.
"""

import numpy as np

from pipeline.design import series
from pipeline.design.market import market_forecast
from pipeline.design.price_features import price_blocks
from pipeline.design.problem import Design, Outcomes, Vocabulary, error_scale, yardstick_blocks
from pipeline.design.rows import Fold, Rows, eligible, held_out, walk_forward
from pipeline.design.text_features import Texts, Topics
from pipeline.features.known import Snapshot
from pipeline.features.panel import Panel
from pipeline.features.text.counts import WordCounts
from pipeline.features.text.lsi import Lsi
from pipeline.terms.targets import HORIZONS, TARGETS
from pipeline.workspace.settings import TrainSettings

PAPER_YEARS = 7
MIN_TEXTS_A_TERM = 3  # rarer terms are names, or words glued together


def build_design(
    known: Snapshot,
    counts: WordCounts,
    settings: TrainSettings,
    vocabulary: Vocabulary | None = None,
    past: bool = True,
) -> Design:
    """Build the design at the snapshot's origin, learning a vocabulary unless a stored one is given.

    Without `past` it has only the origin's rows: enough to forecast, and far cheaper.
    """
    panel, pooled = known.panel, settings.protocol == "pooled"
    texts = tuple(Texts.known(known, section, counts) for section in settings.sections)
    vocabulary = vocabulary or _learn_vocabulary(known, texts, settings)

    age = np.arange(len(panel.months))[::-1, None]
    chosen = eligible(panel) & ((age == 0) | ((age >= HORIZONS) & past))
    if not pooled:
        chosen &= (age % 12 == 0) & (age <= 12 * PAPER_YEARS) & np.all([each.in_force >= 0 for each in texts], axis=0)
    rows = Rows.where(chosen)

    yardsticks = yardstick_blocks(panel, rows)
    prices = price_blocks(known, vocabulary.sectors, rows) if pooled else [yardsticks[f"{t}_lags"] for t in TARGETS]
    text = [
        block
        for topics, each in zip(vocabulary.topics, texts, strict=True)
        for block in topics.blocks(each, rows, centred=pooled)
    ]
    outcomes = {target: _outcomes(panel, target, rows, pooled) for target in TARGETS}
    return Design(settings.protocol, known, rows, vocabulary, texts, prices, text, yardsticks, outcomes)


def folds_of(protocol: str, months: np.ndarray) -> list[Fold]:
    """Split training rows by time; none come back if they span too little of it."""
    if protocol == "pooled":
        return walk_forward(months)
    return [held_out(months, months[-1], months[-1])] if len(np.unique(months)) > 1 else []


def _learn_vocabulary(known: Snapshot, texts: tuple[Texts, ...], settings: TrainSettings) -> Vocabulary:
    pooled = settings.protocol == "pooled"
    topics = (
        Topics(
            each.section,
            Lsi.fit(each.counts, settings.topics, damped=pooled, min_texts=MIN_TEXTS_A_TERM if pooled else 1),
        )
        for each in texts
    )
    return Vocabulary(tuple(sorted(known.companies.sector.dropna().unique())), tuple(topics))


def _outcomes(panel: Panel, target: str, rows: Rows, pooled: bool) -> Outcomes:
    values = panel.series[target]
    actual, tamed = (rows.of(series.next_year(each)) for each in (values, series.tamed(values)))
    response, given = _about_the_market(panel, target, rows) if pooled else (tamed, {})
    return Outcomes(actual, tamed, response, given, error_scale(panel, target, rows))


def _about_the_market(panel: Panel, target: str, rows: Rows) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Split the outcomes into the firms' deviations and the parts that are forecast without the blocks."""
    market = market_forecast(panel, target)[rows.month]
    if target != "volume":
        return rows.of(series.next_year(series.deviations(panel.series[target]))), {"market": market}
    # Half of a yearly change is already known. Only the coming level, against the firm's own year, is fitted.
    volume = panel.series["volume_level"]
    usual = series.trailing_mean(volume, 12)[..., None]
    base = usual - series.last_year(volume)
    common = np.nan_to_num(series.mean(series.tamed(base), axis=1))[rows.month]
    given = {"market": market + common, "base_effect": rows.of(base) - common}
    return rows.of(series.deviations(series.next_year(volume) - usual)), given
