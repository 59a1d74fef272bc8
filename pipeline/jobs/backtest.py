"""Walking the models forward, as if nothing later existed: trained each December, and perhaps updated each month."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pipeline.design.problem import Design
from pipeline.design.protocols import build_design
from pipeline.errors import TenkcastError, UsageError
from pipeline.evaluation import scoring
from pipeline.evaluation.members import members_on
from pipeline.evaluation.newcomers import hidden_trials, newcomer_scores
from pipeline.evaluation.tallies import tally
from pipeline.evaluation.track_record import RIVALS
from pipeline.features.known import Snapshot
from pipeline.features.text.counts import WordCounts
from pipeline.jobs.origins import read_known
from pipeline.jobs.training import count_known, describe, require_data
from pipeline.models.cluster import ONE_PROCESS, Cluster
from pipeline.models.forecaster import Forecaster, firms_table
from pipeline.models.table import FORCED_TEXT, MODELS, in_order
from pipeline.progress import SILENT, Advance, Progress
from pipeline.runs import catalogue, selection
from pipeline.runs.format import Run, stored_form
from pipeline.store import Store
from pipeline.terms.targets import TARGETS
from pipeline.workspace.folder import Workspace
from pipeline.workspace.pieces import Spool
from pipeline.workspace.settings import TrainSettings

ORIGINS_A_YEAR = {"december": 1, "monthly": 12}
OUTSIDER = "not in the index at the origin"


def backtest(
    workspace: Workspace,
    settings: TrainSettings,
    years: Sequence[int],
    members_only: bool = False,
    progress: Progress = SILENT,
    cluster: Cluster = ONE_PROCESS,
    origins: str = "december",
    newcomers: bool = False,
) -> Run:
    """Forecast these years and store the scores. The run also holds the models that the scores are measured against.

    A year's model is trained at the December before it. With monthly `origins` it also forecasts from the end of
    January to November, as `training.update` would. `newcomers` also scores each December with prices hidden.
    """
    if origins not in ORIGINS_A_YEAR:
        raise UsageError(f"--origins cannot be {origins!r}. Choose {' or '.join(ORIGINS_A_YEAR)}.")
    require_data(workspace)
    membership = _membership(workspace) if members_only else None
    # The forecasts wait on the workspace's disk, in a file without a name, so that a kill leaves nothing behind.
    with workspace.writing(), tempfile.TemporaryFile(dir=workspace.root) as file:
        everything = read_known(workspace, None, progress)
        schedule = [_origins(year, ORIGINS_A_YEAR[origins], everything) for year in sorted(set(years))]
        last = everything.until(schedule[-1][-1])
        counts = count_known(workspace, last, settings, progress)
        walk = Walk(everything, counts, settings, membership, cluster, newcomers)
        forecasts = Spool(walk.through(schedule, progress), file)

        tallies = pd.concat(walk.tallies, ignore_index=True)
        if tallies.empty:
            whose = " of a member of the index" if members_only else ""
            raise TenkcastError(f"No forecast{whose} has an outcome to be scored against. Check `tenkcast status`.")
        with progress.step("Scoring"):
            tables = {"scores": scoring.scores(tallies), "skills": scoring.skills(tallies)}
            tables |= {"text_gain": scoring.text_gain(tallies), "tallies": tallies}
            if newcomers:
                tables["newcomer_scores"] = newcomer_scores(walk.trials)
        manifest = describe(
            workspace,
            last,
            walk.firms[-1],
            kind="backtest",
            origins=[str(origin) for year in schedule for origin in year],
            settings=settings.model_dump() | {"members_only": members_only, "origins": origins},
        )
        firms = pd.concat(walk.firms, ignore_index=True)
        return catalogue.add(workspace, manifest, {**tables, "forecasts": forecasts, "firms": firms})


def backtest_from(
    workspace: Workspace,
    settings: TrainSettings,
    years: Sequence[int],
    members_only: bool,
    origins: str,
    newcomers: bool,
    **how: Any,
) -> Run:
    """`backtest` in the order that `on_ranks` passes arguments; the release fixed the places before `origins`."""
    return backtest(workspace, settings, years, members_only, origins=origins, newcomers=newcomers, **how)


@dataclass(frozen=True)
class Walk:
    """One pass through the years. It hands the forecasts on, and keeps only each origin's firms and tallies."""

    everything: Snapshot
    counts: WordCounts
    settings: TrainSettings
    membership: pd.DataFrame | None
    cluster: Cluster
    newcomers: bool = False
    trials: list[pd.DataFrame] = field(default_factory=list)
    firms: list[pd.DataFrame] = field(default_factory=list)
    tallies: list[pd.DataFrame] = field(default_factory=list)

    @property
    def models(self) -> list[str]:
        asked = [*(self.settings.models or MODELS), *(["tsrga"] if self.newcomers else [])]
        models = in_order([*asked, *RIVALS, *(["tsrga_no_text"] if "tsrga" in asked else [])])
        return [*models, FORCED_TEXT] if "tsrga" in asked and self.settings.protocol == "pooled" else models

    def through(self, schedule: Sequence[pd.PeriodIndex], progress: Progress) -> Iterator[pd.DataFrame]:
        """Yield the forecasts of each year, target and model, so that a reader of one model can skip the others."""
        for number, origins in enumerate(schedule, start=1):
            title = f"Forecasting {origins[0].year + 1} ({number} of {len(schedule)})"
            with progress.step(title, len(TARGETS) * len(self.models) + len(origins)) as advance:
                pieces: dict[tuple[str, str], list[pd.DataFrame]] = {}
                for table in self._year(origins, advance):
                    for key, piece in table[table.model != FORCED_TEXT].groupby(["target", "model"], sort=False):
                        pieces.setdefault(key, []).append(piece)
                    advance(1)
                for each in pieces.values():
                    yield stored_form("forecasts", pd.concat(each, ignore_index=True))

    def _year(self, origins: pd.PeriodIndex, advance: Advance) -> Iterator[pd.DataFrame]:
        known = self.everything.until(origins[0])
        design = build_design(known, self.counts, self.settings, share=self.cluster.share)
        forecaster = Forecaster.fit(design, self.models, self.cluster, advance)
        table = self._scored(forecaster, design)
        if self.newcomers:
            self.trials.extend(hidden_trials(design, self.counts, forecaster, table, self.everything, self.cluster))
        yield table
        del design, table  # before the next one is built
        for origin in origins[1:]:
            known = self.everything.until(origin)
            design = build_design(known, self.counts, self.settings, forecaster.vocabulary, past=False)
            if not len(design.now):
                raise TenkcastError(f"No firm can be forecast from {origin}. See `tenkcast status`.")
            yield self._scored(forecaster, design)

    def _scored(self, forecaster: Forecaster, design: Design) -> pd.DataFrame:
        known, firms, table = design.known, firms_table(design), forecaster.forecasts(design)
        if self.membership is not None:
            members = members_on(self.membership, known.panel.market_days[-1])
            firms.loc[~firms.ticker.isin(members) & firms.reason.isna(), "reason"] = OUTSIDER
            table = table[table.ticker.isin(members)]
        table = table.assign(actual=_actuals(table, self.everything))
        tallies = tally(table, firms.ticker[firms.text_note.isna()])
        means = {target: np.nanmean(known.panel.series[target]) for target in tallies.target.unique()}
        self.tallies.append(tallies.assign(origin=str(known.origin), mean=tallies.target.map(means).astype(float)))
        self.firms.append(firms)
        return table


def forecasts_asked_for(runs: Sequence[Run]) -> Iterator[pd.DataFrame]:
    """Yield the backtests' forecasts by the models in their settings; a `topics` column tells several apart."""
    for run in runs:
        settings = run.manifest.settings
        for piece in run.pieces("forecasts"):
            if len(table := selection.labelled(piece[piece.model.isin(settings["models"] or MODELS)], run)):
                yield table.assign(topics=settings["topics"]) if len(runs) > 1 else table


def _origins(year: int, most: int, everything: Snapshot) -> pd.PeriodIndex:
    """Return the year's origins that have an outcome."""
    panel = everything.panel
    december, first = pd.Period(f"{year - 1}-12", "M"), panel.months[panel.priced.any(axis=1)][0]
    if not first < december < everything.origin:
        raise TenkcastError(
            f"{year} cannot be backtested: the workspace's completed months run from {first} to {everything.origin}. "
            "Choose other --years."
        )
    return pd.period_range(december, everything.origin - 1)[:most]


def _membership(workspace: Workspace) -> pd.DataFrame:
    membership = Store(workspace).membership()
    if membership.empty:
        raise TenkcastError("--members-only needs the index's history. Run `tenkcast import membership FILE`.")
    return membership


def _actuals(forecasts: pd.DataFrame, everything: Snapshot) -> np.ndarray:
    panel = everything.panel
    axes = {"target": pd.Index(list(TARGETS)), "month": panel.months.astype(str), "ticker": panel.tickers}
    target, month, firm = (_positions(forecasts[name], axis) for name, axis in axes.items())
    values = np.array([panel.series[name] for name in TARGETS])
    return np.where((month >= 0) & (firm >= 0), values[target, month, firm], np.nan)


def _positions(labels: pd.Series, axis: pd.Index) -> np.ndarray:
    codes, distinct = pd.factorize(labels)
    return axis.get_indexer(distinct)[codes]
