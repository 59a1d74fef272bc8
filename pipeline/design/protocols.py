"""The two ways to turn what is known at an origin into a regression.

`pooled` trains on every firm and month. It forecasts the market's mean by itself and leaves the blocks each
firm's deviation from it. `paper` is the published study: firms with text, at seven yearly origins, as they are.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pipeline.design.earnings_features import EARNINGS, earnings_blocks
from pipeline.design.editions import LATEST, RETRAIN, edition_of, require_features
from pipeline.design.outcomes import outcomes_of
from pipeline.design.price_features import price_blocks
from pipeline.design.problem import Design, Vocabulary
from pipeline.design.rows import Fold, Rows, eligible, held_out, walk_forward
from pipeline.design.text_features import Texts, learn_topics
from pipeline.design.yardsticks import yardstick_blocks
from pipeline.errors import TenkcastError
from pipeline.features.known import Snapshot
from pipeline.features.text.counts import WordCounts
from pipeline.terms.targets import HORIZONS, TARGETS
from pipeline.workspace.settings import TrainSettings
from tsrga_core.parallel.communicator import Communicator
from tsrga_core.parallel.threads import own_threads, spread

PAPER_YEARS = 7

Job = Callable[[], Any]
# Does the jobs, which it may send to other ranks, and those that must stay here; returns both lists of results.
Sharing = Callable[[Sequence[Job], Sequence[Job]], tuple[list[Any], list[Any]]]


def on_threads(jobs: Sequence[Job], local: Sequence[Job] = ()) -> tuple[list[Any], list[Any]]:
    """Do the jobs on this machine's cores. BLAS is held to one thread, so their number changes no digit."""
    with own_threads(Communicator()):
        results = spread(lambda job: job(), [*jobs, *local])
    return results[: len(jobs)], results[len(jobs) :]


def build_design(
    known: Snapshot,
    counts: WordCounts,
    settings: TrainSettings,
    vocabulary: Vocabulary | None = None,
    past: bool = True,
    share: Sharing = on_threads,
) -> Design:
    """Build the design at the snapshot's origin, learning a vocabulary unless a stored one is given.

    Without `past` it has only the origin's rows: enough to forecast, and far cheaper.
    """
    panel, pooled = known.panel, settings.protocol == "pooled"
    texts = tuple(Texts.known(known, section, counts) for section in settings.sections)
    age = np.arange(len(panel.months))[::-1, None]
    chosen = eligible(panel) & ((age == 0) | ((age >= HORIZONS) & past))
    if not pooled:
        chosen &= (age % 12 == 0) & (age <= 12 * PAPER_YEARS) & np.all([each.in_force >= 0 for each in texts], axis=0)
    rows = Rows.where(chosen)

    text_jobs: list[Job]
    if vocabulary is None:
        stored = Vocabulary(tuple(sorted(known.companies.sector.dropna().unique())), (), edition=LATEST)
        text_jobs = [partial(learn_topics, each, settings.topics, rows, pooled=pooled) for each in texts]
    else:
        stored, sections = vocabulary, {topics.section: topics for topics in vocabulary.topics}
        if sections.keys() != set(settings.sections):
            raise TenkcastError(
                f"The stored model has topics for Items {', '.join(sections) or 'none'}, "
                f"but its settings name {', '.join(settings.sections)}. {RETRAIN}"
            )
        text_jobs = [partial(sections[each.section].applied, each, rows, centred=pooled) for each in texts]
    with_earnings = pooled and (vocabulary is None or EARNINGS in vocabulary.features)
    local: list[Job] = [
        partial(price_blocks, known, stored.sectors, rows) if pooled else list,
        partial(earnings_blocks, known, rows, to_learn=vocabulary is None) if with_earnings else list,
        partial(yardstick_blocks, panel, rows),
        partial(outcomes_of, panel, rows, edition_of(stored.edition), pooled=pooled),
    ]
    by_section, (prices, earnings, yardsticks, outcomes) = share(text_jobs, local)

    prices = prices + earnings if pooled else [yardsticks[f"{target}_lags"] for target in TARGETS]
    text = [block for _, blocks in by_section for block in blocks]
    design = Design(settings.protocol, known, rows, stored, texts, prices, text, yardsticks, outcomes)
    if vocabulary is not None:
        require_features(vocabulary.features, design.features)
        return design
    learnt = replace(stored, topics=tuple(topics for topics, _ in by_section), features=design.features)
    return replace(design, vocabulary=learnt)


def folds_of(protocol: str, months: np.ndarray) -> list[Fold]:
    """Split training rows by time; none come back if they span too little of it."""
    if protocol == "pooled":
        return walk_forward(months)
    return [held_out(months, months[-1], months[-1])] if len(np.unique(months)) > 1 else []
