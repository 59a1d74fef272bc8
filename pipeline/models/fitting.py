"""Fitting every model to one target of a design, with held-out errors for its intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pipeline.design import series
from pipeline.design.blocks import TextBlock
from pipeline.models import evidence
from pipeline.models.cluster import Cluster, Solution
from pipeline.models.estimators import Purpose
from pipeline.models.intervals import half_width
from pipeline.models.linear import GreedyPath, Linear, ValidatedFit
from pipeline.models.moments import RegressionRows
from pipeline.models.regressions import Regressions
from pipeline.models.table import YARDSTICK, row_of
from pipeline.runs.format import Validation
from tsrga_core.parallel.threads import spread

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
class TextTrial:
    fit: ValidatedFit
    sample: RegressionRows
    is_proven: bool  # whether its held-out gain is real


class TargetFitter:
    """Models that differ only in their use of text share their fits, which are kept by the name of their function."""

    def __init__(self, regressions: Regressions, target: str, models: Sequence[str]) -> None:
        self._regressions, self._design, self._target = regressions, regressions.design, target
        self._outcomes, self._sample = self._design.outcomes[target], regressions.samples[target]
        self._models, self._held = models, self._sample.rows[self._sample.held]
        self._fits: dict[tuple[str, bool], ValidatedFit] = {}  # by function, and whether it saw the text too
        self._text: dict[str, TextTrial] = {}
        self._classical: dict[str, ValidatedFit] = {}  # by model

    def first_fits(self) -> dict[tuple[str, bool], Solution]:
        """Pose the fits to the protocol's own blocks, which `finish` needs solved. They can go to any rank."""
        design, Y = self._design, self._outcomes.response[self._sample.rows]
        keys = dict.fromkeys(self._key(name) for name in self._models if row_of(name).blocks is None)
        purpose: Purpose = "paper" if design.protocol == "paper" else "prices"
        posed: dict[tuple[str, bool], Solution] = {}
        for with_text in sorted({with_text for _, with_text in keys}):
            fits = [fit for fit, flag in keys if flag == with_text]
            blocks = [*design.prices, *(design.text if with_text else ())]
            solutions = self._regressions.pose(fits, self._target, purpose, blocks, self._sample, Y)
            posed |= {(fit, with_text): each for fit, each in zip(fits, solutions, strict=True)}
        return posed

    def finish(self, fits: dict[tuple[str, bool], ValidatedFit], cluster: Cluster) -> dict[str, Model]:
        self._fits = dict(zip(fits, spread(self._proven, list(fits.values())), strict=True))
        if self._design.protocol == "pooled" and (sample := self._regressions.text_samples.get(self._target)):
            functions = [*dict.fromkeys(row_of(name).fit for name in self._models if row_of(name).text != "never")]
            self._text = dict(zip(functions, self.try_text(functions, self._design.text, sample, cluster), strict=True))
        self._classical = self._fit_classical()
        same = {name: name if row_of(name).blocks is not None else self._key(name) for name in self._models}
        kinds = {name: (key, self._text_of(name) is None) for name, key in same.items()}
        distinct = {kind: name for name, kind in reversed(kinds.items())}
        models = dict(zip(distinct, spread(self._model, list(distinct.values())), strict=True))
        return {name: models[kind] for name, kind in kinds.items()}

    def try_text(
        self, functions: Sequence[str], text: Sequence[TextBlock], sample: RegressionRows, cluster: Cluster
    ) -> list[TextTrial]:
        """Fit text blocks to what each function's fit to prices leaves unexplained, on the rows that have text.

        Apart, text gets the far stronger shrinkage that it needs, and firms without it are left as they were.
        """

        def left(function: str) -> np.ndarray:
            prices = self._fits[function, False].final
            return self._outcomes.response[sample.rows] - prices.predict_past(self._design.prices, sample.rows)

        def trial(solved: tuple[ValidatedFit, np.ndarray]) -> TextTrial:
            fit, Y = solved
            # The intercept would only say how firms that happen to have text differed from the rest.
            fit = replace(fit, final=Linear(fit.final.slopes), folds=[Linear(each.slopes) for each in fit.folds])
            is_proven = evidence.beats_zero(Y[sample.held], fit.held_out(text, sample), sample.months[sample.held])
            return TextTrial(fit, sample, is_proven)

        residuals = spread(left, functions)
        posed = [
            self._regressions.pose([function], self._target, "text", text, sample, Y)[0]
            for function, Y in zip(functions, residuals, strict=True)
        ]
        return spread(trial, list(zip(cluster.solve(posed), residuals, strict=True)))

    def held_out(self) -> HeldOut:
        return HeldOut(self._held, self._tsrga)

    def path(self) -> GreedyPath:
        path, text = self._fits[self._key("tsrga")].path, self._text_of("tsrga")
        if text is None:
            return path
        # The text's path runs on other rows; it is scaled to carry on where the prices' path stopped.
        (_, start), *steps = text.fit.path
        return (*path, *((block, loss * path[-1][1] / start) for block, loss in steps))

    def validation(self) -> Validation:
        """Compare on tamed outcomes, so that one wrong price cannot decide whether a run has skill."""
        values = series.tamed(self._design.known.panel.series[self._target])
        totals, counts = np.nansum(values, axis=1).cumsum(), np.isfinite(values).sum(axis=1).cumsum()
        tamed, months = self._outcomes.tamed[self._held], self._sample.months[self._sample.held]

        def squares(forecasts: np.ndarray) -> np.ndarray:
            errors = tamed - forecasts
            return np.einsum("ij,ij->i", errors, errors)

        squared = {name: squares(self._held_out(name)) for name in ("har", YARDSTICK)}
        squared["tsrga"] = squares(self._tsrga)
        squared["mean"] = squares(np.nan_to_num(series.ratio(totals, counts))[months, None])
        rmse = {name: float(np.sqrt(each.sum() / tamed.size)) for name, each in squared.items()}
        _, lower, upper = evidence.skill(squared["tsrga"], squared[YARDSTICK], months)
        rivals_rmse = {f"{name}_rmse": rmse[name] for name in ("har", "mean", YARDSTICK)}
        return Validation(rmse=rmse["tsrga"], skill_lower=lower, skill_upper=upper, **rivals_rmse)

    def _key(self, name: str) -> tuple[str, bool]:
        return row_of(name).fit, self._design.protocol == "paper" and row_of(name).text != "never"

    def _proven(self, fit: ValidatedFit) -> ValidatedFit:
        if self._design.protocol == "paper" or self._target not in NEEDS_PROOF:
            return fit
        forecasts, months = fit.held_out(self._design.prices, self._sample), self._sample.months[self._sample.held]
        if evidence.beats_zero(self._outcomes.response[self._held], forecasts, months):
            return fit
        return replace(fit, final=Linear(), folds=[Linear()] * len(fit.folds))

    def _text_of(self, name: str) -> TextTrial | None:
        model = row_of(name)
        trial = self._text.get(model.fit) if model.text != "never" else None
        return trial if trial and (trial.is_proven or model.text == "always") else None

    def _fit_of(self, name: str) -> ValidatedFit:
        return self._fits[self._key(name)] if row_of(name).blocks is None else self._classical[name]

    def _model(self, name: str) -> Model:
        errors = self._outcomes.actual[self._held]
        errors -= self._tsrga if name == "tsrga" else self._held_out(name)
        errors /= self._outcomes.error_scale[self._held]
        linear, text = self._fit_of(name).final, self._text_of(name)
        width = half_width(errors, self._sample.months[self._sample.held])
        return Model(linear + text.fit.final if text else linear, width)

    def _held_out(self, name: str) -> np.ndarray:
        forecasts = self._fit_of(name).held_out(list(self._design.blocks.values()), self._sample)
        if row_of(name).blocks is None:
            for part in self._outcomes.given.values():
                forecasts += part[self._held]
        if text := self._text_of(name):
            rows = text.sample.rows[text.sample.held]
            both = rows >= self._held[0]
            forecasts[np.searchsorted(self._held, rows[both])] += text.fit.held_out(self._design.text, text.sample)[
                both
            ]
        return forecasts

    @cached_property
    def _tsrga(self) -> np.ndarray:
        return self._held_out("tsrga")

    def _fit_classical(self) -> dict[str, ValidatedFit]:
        blocks, Y = list(self._design.yardsticks.values()), self._outcomes.tamed[self._sample.rows]
        task = self._regressions.task(self._target, "prices", blocks, self._sample, Y)
        rows = {name: row_of(name) for name in (*self._models, "har", YARDSTICK) if row_of(name).blocks is not None}
        return {name: row.fitter(task.on(row.blocks_of(self._target))) for name, row in rows.items()}
