"""A design's regressions: their rows, and the Gram matrices that they share."""

from collections.abc import Sequence
from functools import cache, cached_property, partial

import numpy as np

from pipeline.design.blocks import Block, TextBlock
from pipeline.design.problem import Design
from pipeline.design.protocols import folds_of
from pipeline.design.rows import row_spans
from pipeline.models import estimators
from pipeline.models.cluster import RowFit, Solution
from pipeline.models.estimators import Purpose, Task, tsrga_estimator
from pipeline.models.moments import RegressionRows, SharedGram
from pipeline.terms.targets import TARGETS
from tsrga_core.parallel.threads import spread

MIN_FILINGS = 30  # among the training rows, before text is tried at all
MOST_SHARED_COLUMNS = 1024
ROWS_A_COLUMN = 4


class Regressions:
    def __init__(self, design: Design) -> None:
        self.design = design
        found = zip(TARGETS, spread(self._sample, list(TARGETS)), strict=True)
        self.samples = {target: each for target, each in found if each.folds and len(each.folds[0][0]) > 2}
        self._grams: dict[tuple[int, ...], SharedGram] = {}

    @cached_property
    def text_samples(self) -> dict[str, RegressionRows]:
        found = {target: self.with_text(target, self.design.text) for target in self.samples}
        return {target: sample for target, sample in found.items() if sample}

    def with_text(self, target: str, text: Sequence[TextBlock]) -> RegressionRows | None:
        """Return those of a target's rows that have text, or None if they are too few."""
        whole = self.samples[target]
        has_text, filings = np.zeros(len(whole.rows), dtype=bool), 0
        for filing in (block.filing[whole.rows] for block in text):
            has_text |= filing >= 0
            filings = max(filings, int(np.count_nonzero(np.bincount(filing[filing >= 0]))))
        folds = folds_of(self.design.protocol, whole.months[has_text])
        return (
            RegressionRows(whole.rows[has_text], whole.months[has_text], folds)
            if folds and filings >= MIN_FILINGS
            else None
        )

    def pose(
        self,
        fits: Sequence[str],
        target: str,
        purpose: Purpose,
        blocks: Sequence[Block],
        sample: RegressionRows,
        Y: np.ndarray,
    ) -> list[Solution]:
        """Pose one regression to several functions of `estimators`.

        Where the columns are many for the rows, as in the paper, TSRGA works on rows, its blocks spread over ranks.
        """
        task = cache(partial(self.task, target, purpose, blocks, sample, Y))
        by_rows = purpose == "paper" or not is_tall(blocks, sample)
        return [
            RowFit(tsrga_estimator(purpose, len(Y)), blocks, sample, Y)
            if fit == "tsrga" and by_rows
            else partial(getattr(estimators, fit), task())
            for fit in fits
        ]

    def task(
        self, target: str, purpose: Purpose, blocks: Sequence[Block], sample: RegressionRows, Y: np.ndarray
    ) -> Task:
        moments, spreads = self._gram(blocks, sample).moments(sample, Y)
        features = {block.name: block.features for block in blocks}
        return Task(target, purpose, features, dict(zip(features, spreads, strict=True)), moments)

    def _gram(self, blocks: Sequence[Block], sample: RegressionRows) -> SharedGram:
        """Return the blocks' Gram matrices, which the other targets' samples of this kind share if they are small."""
        kin = self.samples if sample in self.samples.values() else self.text_samples
        if sample not in kin.values() or not is_tall(blocks, sample):
            return SharedGram(blocks, [sample])
        key = (id(kin), *map(id, blocks))  # a kept Gram holds on to its blocks, so no other can take their id
        if key not in self._grams:
            self._grams[key] = SharedGram(blocks, list(kin.values()))
        return self._grams[key]

    def _sample(self, target: str) -> RegressionRows:
        outcomes = self.design.outcomes[target]
        parts, complete = (outcomes.response, outcomes.actual, *outcomes.given.values()), outcomes.has_values.copy()
        for span in row_spans(len(complete)):
            total = np.asarray(sum(part[span] for part in parts))
            complete[span] &= np.isfinite(np.einsum("ij->i", total))
        months = self.design.rows.month[complete]
        return RegressionRows(np.flatnonzero(complete), months, folds_of(self.design.protocol, months))


def is_tall(blocks: Sequence[Block], sample: RegressionRows) -> bool:
    """Say whether the blocks are better known by their Gram matrix than by their rows."""
    return sum(len(block.features) for block in blocks) <= min(MOST_SHARED_COLUMNS, len(sample.rows) // ROWS_A_COLUMN)
