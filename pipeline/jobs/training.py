"""Training at an origin, and forecasting from a newer one with a stored model. Neither makes its run current."""

from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from pipeline.design.problem import Design
from pipeline.design.protocols import build_design
from pipeline.errors import TenkcastError
from pipeline.evaluation.members import mean_returns
from pipeline.features.cautions import cautions
from pipeline.features.earnings import expected_releases
from pipeline.features.known import Snapshot
from pipeline.features.text.counts import WordCounts, word_counts
from pipeline.jobs.origins import known_broadly
from pipeline.models.cluster import ONE_PROCESS, Cluster
from pipeline.models.explanation import contributions, explain
from pipeline.models.forecaster import Forecaster, firms_table
from pipeline.models.newcomers.applying import with_newcomers
from pipeline.models.newcomers.fitting import fit_newcomers
from pipeline.models.newcomers.model import NewcomerModel
from pipeline.models.table import MODELS, in_order
from pipeline.progress import SILENT, Progress
from pipeline.risk.estimation.building import trained_risk, updated_risk
from pipeline.runs import catalogue
from pipeline.runs.format import Manifest, Run
from pipeline.store import Store
from pipeline.store.changes import name_some
from pipeline.terms.targets import TARGETS
from pipeline.workspace.folder import Workspace
from pipeline.workspace.settings import TrainSettings

RECORDED_VERSIONS = ("tenkcast", "numpy", "scipy", "pandas", "scikit-learn", "gensim")
FEW_FIRMS = 20


def train(
    workspace: Workspace,
    settings: TrainSettings,
    as_of: pd.Period | None = None,
    progress: Progress = SILENT,
    cluster: Cluster = ONE_PROCESS,
) -> Run:
    """Fit the models at `as_of`, by default the last month that the store covers broadly, and store their forecasts."""
    require_data(workspace)
    models = in_order(["tsrga", *(settings.models or MODELS)])
    with workspace.writing():
        known = known_broadly(workspace, as_of, progress)
        counts = count_known(workspace, known, settings, progress)
        with progress.step("Building features"):
            design = build_design(known, counts, settings, share=cluster.share)
        with progress.step("Fitting models", len(TARGETS) * len(models)) as advance:
            forecaster = Forecaster.fit(design, models, cluster, advance)
        explained, design = explain(forecaster, design), design.without_past()
        with progress.step("Fitting newcomers"):
            newcomers = fit_newcomers(design, counts, forecaster, cluster)
        manifest, tables, added = _forecast(workspace, forecaster, newcomers, design, counts, settings, "train")
        with progress.step("Calibrating risk"):
            tables |= trained_risk(design, forecaster.held_out, tables)
        return catalogue.add(workspace, manifest, tables | explained, forecaster.to_arrays() | added)


def update(workspace: Workspace, run: Run, as_of: pd.Period | None = None, progress: Progress = SILENT) -> Run:
    """Forecast from a newer origin with the stored slopes, topics and intervals of `run`."""
    if run.manifest.kind == "backtest":
        raise TenkcastError(f"Run {run.manifest.id} is a backtest, which stores no model. Name a training run.")
    known = known_broadly(workspace, as_of, progress)
    trained_at = run.manifest.trained_at or run.manifest.origin
    if as_of is None and str(known.origin) < run.manifest.origin:
        return run
    if str(known.origin) < trained_at:
        raise TenkcastError(
            f"The stored model has seen the data to {trained_at}, so it cannot forecast from {known.origin}. "
            f"Run `tenkcast train --as-of {known.origin}`."
        )
    if known.fingerprint() == run.manifest.fingerprint:
        return run
    settings = TrainSettings.model_validate(run.manifest.settings)
    arrays = run.arrays()
    forecaster = replace(Forecaster.from_arrays(arrays), validation=run.manifest.validation)
    with workspace.writing():
        counts = count_known(workspace, known, settings, progress)
        with progress.step("Building features"):
            design = build_design(known, counts, settings, forecaster.vocabulary, past=False)
        if not len(design.now):
            raise TenkcastError(f"No firm can be forecast from {known.origin}. See `tenkcast status`.")
        newcomers = NewcomerModel.from_arrays(arrays)
        manifest, tables, added = _forecast(workspace, forecaster, newcomers, design, counts, settings, "update")
        tables |= updated_risk(known.panel, run, tables)
        changes = {"trained_by": run.manifest.trained_by or run.manifest.id, "trained_at": trained_at}
        # With its own copy of the model, an update outlives the pruning of its training.
        tables |= {name: run.table(name) for name in ("blocks", "coefficients", "words", "path")}
        return catalogue.add(workspace, manifest.model_copy(update=changes), tables, arrays | added)


def require_data(workspace: Workspace) -> None:
    if not workspace.exists:
        raise TenkcastError(
            f"The workspace {workspace.root} is empty. "
            "Run `tenkcast refresh` or `tenkcast import` for real data, or try `tenkcast demo`."
        )


def count_known(workspace: Workspace, known: Snapshot, settings: TrainSettings, progress: Progress) -> WordCounts:
    filings = known.all_filings
    for section in settings.sections:
        if section != "7" and known.section(section).empty:
            progress.note(f"The store has no Item {section} known at {known.origin}, so it adds no blocks.")
    wanted = filings.section.isin([*settings.sections, "7"]) & (filings.status == "text")
    return word_counts(workspace, filings.digest[wanted], progress)


def describe(workspace: Workspace, known: Snapshot, firms: pd.DataFrame, **fields: Any) -> Manifest:
    """Return the manifest of a run whose last origin is that of `known` and `firms`."""
    created, forecast = datetime.now(UTC), firms[firms.reason.isna()]
    return Manifest(
        id=catalogue.new_id(created),
        created=created,
        last_price=known.panel.market_days[-1].date(),
        simulated=workspace.simulated,
        versions={name: version(name) for name in RECORDED_VERSIONS},
        fingerprint=known.fingerprint(),
        firms=len(forecast),
        firms_with_text=int(forecast.text_note.isna().sum()),
        firms_without_prices=int((forecast.price_months == 0).sum()) if "price_months" in forecast else 0,
        mean_returns=mean_returns(known.panel, Store(workspace).membership()),
        **fields,
    )


def _forecast(
    workspace: Workspace,
    forecaster: Forecaster,
    newcomers: NewcomerModel | None,
    design: Design,
    counts: WordCounts,
    settings: TrainSettings,
    kind: str,
) -> tuple[Manifest, dict[str, pd.DataFrame], dict[str, np.ndarray]]:
    known, firms, forecasts = design.known, firms_table(design), forecaster.forecasts(design)
    priced = {"forecasts": forecasts, "firms": firms, "contributions": contributions(forecaster, design)}
    whole = with_newcomers(newcomers, design, counts, priced)
    manifest = describe(
        workspace,
        known,
        whole.tables["firms"],
        kind=kind,
        origins=(str(known.origin),),
        settings=settings.model_dump(),
        validation=forecaster.validation,
        warnings=[*_warnings(firms[firms.reason.isna()], forecasts), *whole.warnings],
    )
    tables = whole.tables | {"history": known.panel.to_frame(), "earnings": expected_releases(known)}
    tables["cautions"] = cautions(known.panel, forecasts)
    return manifest, tables, whole.arrays


def _warnings(firms: pd.DataFrame, forecasts: pd.DataFrame) -> list[str]:
    warnings = []
    for target in TARGETS:
        lacking = firms.ticker[~firms.ticker.isin(forecasts.ticker[forecasts.target == target].unique())].tolist()
        if lacking:
            warnings.append(f"No {target} forecast for {name_some(lacking)}: too little {target} data.")
    if firms.text_note.notna().all():
        warnings.append("No firm has a 10-K in force, so the forecasts rest on prices alone.")
    if len(firms) < FEW_FIRMS:
        warnings.append(f"With only {len(firms)} firms the model has little to learn from; hundreds are better.")
    return warnings
