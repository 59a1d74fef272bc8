"""Fitting every model to one target of a design, with held-out errors for its intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pipeline.design import series
from pipeline.design.blocks import Block, TextBlock
from pipeline.design.problem import Design
from pipeline.design.protocols import folds_of
from pipeline.design.rows import Fold
from pipeline.models import evidence
from pipeline.models.cluster import Cluster
from pipeline.models.estimators import Purpose, Task
from pipeline.models.intervals import half_width
from pipeline.models.linear import Linear, ValidatedFit
from pipeline.models.table import ModelRow, row_of
from pipeline.runs.format import Validation

MIN_FILINGS = 30  # among the training rows, before text is tried at all
# The firms' returns differ almost wholly by luck, so any fit to them must prove itself, as text must.
NEEDS_PROOF = ("return",)


@dataclass(frozen=True)
class Model:
    """All that is needed to forecast one target."""

    linear: Linear
    half_width: np.ndarray  # (12,): of the interval, in units of a row's error scale


@dataclass(frozen=True)
class HeldOut:
    """Past forecasts of one target, each by a fit that saw none of its outcomes."""

    rows: np.ndarray  # positions in the design
    forecasts: np.ndarray  # (rows, 12)


@dataclass(frozen=True)
class Trial:
    linear: Linear
    held_out: np.ndarray  # (training rows, 12); NaN where a row was never held out
    path: tuple[tuple[str | None, float], ...] = ()
    is_proven: bool = True  # whether its held-out gain is real; only text is tested


class TargetFitter:
    def __init__(self, design: Design, target: str, cluster: Cluster) -> None:
        self._design, self._target, self._cluster = design, target, cluster
        self._outcomes = outcomes = design.outcomes[target]
        complete = np.isfinite(outcomes.response + outcomes.actual + sum(outcomes.given.values())).all(axis=1)
        self._rows = np.flatnonzero(complete & design.has_values(target))
        self._months = design.rows.month[self._rows]
        self._folds = folds_of(design.protocol, self._months)
        self._trials: dict[str, Trial] = {}
        self._price_trials: dict[str, Trial] = {}
        self._text_trials: dict[str, Trial | None] = {}

    @property
    def has_history(self) -> bool:
        return bool(self._folds) and len(self._folds[0][0]) > 2

    def model(self, name: str) -> Model:
        rows = self._rows[self._held]
        errors = (self._outcomes.actual[rows] - self._held_out(name)) / self._outcomes.error_scale[rows]
        return Model(self._trial(name).linear, half_width(errors, self._months[self._held]))

    def held_out(self, name: str) -> HeldOut:
        return HeldOut(self._rows[self._held], self._held_out(name))

    def path(self) -> Sequence[tuple[str | None, float]]:
        return self._trial("tsrga").path

    def validation(self) -> Validation:
        """Compare on tamed outcomes, so that one wrong price cannot decide whether a run has skill."""
        values, rows = series.tamed(self._design.known.panel.series[self._target]), self._rows[self._held]
        totals, counts = np.nansum(values, axis=1).cumsum(), np.isfinite(values).sum(axis=1).cumsum()
        mean = np.nan_to_num(series.ratio(totals, counts))[self._months[self._held], None]
        rmse, har_rmse, mean_rmse = (
            float(np.sqrt(np.mean((self._outcomes.tamed[rows] - forecasts) ** 2)))
            for forecasts in (self._held_out("tsrga"), self._held_out("har"), mean)
        )
        return Validation(rmse=rmse, har_rmse=har_rmse, mean_rmse=mean_rmse)

    def try_text(self, name: str, text: Sequence[TextBlock]) -> Trial | None:
        """Fit text blocks to what the prices leave unexplained, on the rows that have text; None if too few do.

        Apart, text gets the far stronger shrinkage that it needs, and firms without it are left as they were.
        """
        model = row_of(name)
        filings = np.array([block.filing[self._rows] for block in text]).reshape(len(text), len(self._rows))
        rows = np.flatnonzero((filings >= 0).any(axis=0))
        folds = folds_of(self._design.protocol, self._months[rows])
        if not folds or len(np.unique(filings[:, rows])) < MIN_FILINGS:
            return None
        blocks = [block.take(self._rows[rows]) for block in text]
        Y = self._outcomes.response[self._rows[rows]] - self._prices_alone(model).linear.predict(self._prices, rows)
        fit = self._fit(model, "text", blocks, Y, folds)
        # The intercept would only say how firms that happen to have text differed from the rest.
        fit = replace(fit, final=Linear(fit.final.slopes), folds=[Linear(each.slopes) for each in fit.folds])
        held_out = np.full((len(self._rows), Y.shape[1]), np.nan)
        held_out[rows] = fit.held_out(blocks, folds, len(rows))
        return Trial(fit.final, held_out, fit.path, evidence.beats_zero(Y, held_out[rows], self._months[rows]))

    @cached_property
    def _held(self) -> np.ndarray:
        return np.concatenate([valid for _, valid in self._folds])

    @cached_property
    def _prices(self) -> list[Block]:
        return [block.take(self._rows) for block in self._design.prices]

    def _held_out(self, name: str) -> np.ndarray:
        rows = self._rows[self._held]
        given = sum(part[rows] for part in self._outcomes.given.values()) if row_of(name).blocks is None else 0
        return given + self._trial(name).held_out[self._held]

    def _fit(
        self, model: ModelRow, purpose: Purpose, blocks: Sequence[Block], Y: np.ndarray, folds: list[Fold]
    ) -> ValidatedFit:
        return model.fitter(Task(blocks, Y, folds, purpose, self._cluster))

    def _tried(self, model: ModelRow, purpose: Purpose, blocks: Sequence[Block], Y: np.ndarray) -> Trial:
        fit = self._fit(model, purpose, blocks, Y[self._rows], self._folds)
        return Trial(fit.final, fit.held_out(blocks, self._folds, len(self._rows)), fit.path)

    def _trial(self, name: str) -> Trial:
        if name not in self._trials:
            model = row_of(name)
            if model.blocks is not None:
                own = (self._design.yardsticks[block.format(target=self._target)] for block in model.blocks)
                trial = self._tried(model, "prices", [block.take(self._rows) for block in own], self._outcomes.tamed)
            elif self._design.protocol == "paper":
                text = [] if model.text == "never" else [block.take(self._rows) for block in self._design.text]
                trial = self._tried(model, "paper", self._prices + text, self._outcomes.response)
            else:
                trial = self._prices_alone(model) if model.text == "never" else self._with_text(name)
            self._trials[name] = trial
        return self._trials[name]

    def _prices_alone(self, model: ModelRow) -> Trial:
        if model.fit not in self._price_trials:
            Y = self._outcomes.response
            trial = self._tried(model, "prices", self._prices, Y)
            if self._target in NEEDS_PROOF and not evidence.beats_zero(Y[self._rows], trial.held_out, self._months):
                trial = Trial(Linear(), 0 * trial.held_out, trial.path)
            self._price_trials[model.fit] = trial
        return self._price_trials[model.fit]

    def _with_text(self, name: str) -> Trial:
        model = row_of(name)
        if model.fit not in self._text_trials:
            self._text_trials[model.fit] = self.try_text(name, self._design.text)
        prices, text = self._prices_alone(model), self._text_trials[model.fit]
        if text is None or not (text.is_proven or model.text == "always"):
            return prices
        # The text's path runs on other rows; it is scaled to carry on where the prices' path stopped.
        scale = prices.path[-1][1] / text.path[0][1] if text.path else 1.0
        path = (*prices.path, *((block, scale * loss) for block, loss in text.path[1:]))
        return Trial(prices.linear + text.linear, prices.held_out + np.nan_to_num(text.held_out), path)
