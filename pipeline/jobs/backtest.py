"""Walking the models forward: each year is forecast from the December before it, as if nothing later existed."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pipeline.design.protocols import build_design
from pipeline.errors import TenkcastError
from pipeline.evaluation import scoring
from pipeline.features.known import Snapshot
from pipeline.jobs.training import count_known, describe, read_known, require_data
from pipeline.models.cluster import ONE_PROCESS, Cluster
from pipeline.models.forecaster import Forecaster, firms_table
from pipeline.models.table import FORCED_TEXT, MODELS, in_order
from pipeline.progress import SILENT, Progress
from pipeline.runs import catalogue, selection
from pipeline.runs.format import Run
from pipeline.store import Store
from pipeline.terms.targets import TARGETS
from pipeline.workspace.folder import Workspace
from pipeline.workspace.settings import TrainSettings


def backtest(
    workspace: Workspace,
    settings: TrainSettings,
    years: Sequence[int],
    members_only: bool = False,
    progress: Progress = SILENT,
    cluster: Cluster = ONE_PROCESS,
) -> Run:
    """Forecast these years and store the scores. The run also holds the models that the scores are measured against."""
    require_data(workspace)
    membership = _membership(workspace) if members_only else None
    asked = settings.models or MODELS
    models = in_order([*asked, "har", *(["tsrga_no_text"] if "tsrga" in asked else [])])
    if "tsrga" in asked and settings.protocol == "pooled":
        models.append(FORCED_TEXT)
    forecasts, firms = [], []
    with workspace.writing():
        everything = read_known(workspace, None, progress)
        origins = [_origin(year, everything) for year in sorted(years)]
        counts = count_known(workspace, everything.until(origins[-1]), settings, progress)
        for number, origin in enumerate(origins, start=1):
            title = f"Forecasting {origin.year + 1} ({number} of {len(origins)})"
            with progress.step(title, len(TARGETS) * len(models)) as advance:
                known = everything.until(origin)
                design = build_design(known, counts, settings)
                table = Forecaster.fit(design, models, cluster, advance).forecasts(design)
                firms.append(firms_table(design))
                del design  # before the next one is built
            if membership is not None:
                outsider = ~firms[-1].ticker.isin(_members(membership, known)) & firms[-1].reason.isna()
                firms[-1].loc[outsider, "reason"] = "not in the index at the origin"
                table = table[~table.ticker.isin(firms[-1].ticker[outsider])]
            means = {target: np.nanmean(known.panel.series[target]) for target in table.target.unique()}
            forecasts.append(table.assign(actual=_actuals(table, everything), mean=table.target.map(means)))

        table, all_firms = pd.concat(forecasts, ignore_index=True), pd.concat(firms, ignore_index=True)
        if table.actual.isna().all():
            raise TenkcastError("No forecast has an outcome to be scored against. Check `tenkcast status`.")
        with progress.step("Scoring"):
            text_gain = scoring.text_gain(table, all_firms)
            table = table[table.model != FORCED_TEXT]
            tables = {"scores": scoring.scores(table), "text_gain": text_gain}
        manifest = describe(
            workspace,
            known,
            firms[-1],
            kind="backtest",
            origins=[str(origin) for origin in origins],
            settings=settings.model_dump() | {"members_only": members_only},
        )
        return catalogue.add(workspace, manifest, tables | {"forecasts": table, "firms": all_firms})


def forecasts_asked_for(runs: Sequence[Run]) -> pd.DataFrame:
    """Return the backtests' forecasts by the models in their settings; a `topics` column tells several apart."""
    frames = []
    for run in runs:
        settings, table = run.manifest.settings, run.table("forecasts")
        table = selection.labelled(table[table.model.isin(settings["models"] or MODELS)], run)
        frames.append(table.assign(topics=settings["topics"]) if len(runs) > 1 else table)
    return pd.concat(frames, ignore_index=True)


def _origin(year: int, everything: Snapshot) -> pd.Period:
    panel = everything.panel
    origin, first = pd.Period(f"{year - 1}-12", "M"), panel.months[panel.priced.any(axis=1)][0]
    if not first < origin < everything.origin:
        raise TenkcastError(
            f"{year} cannot be backtested: the workspace's completed months run from {first} to {everything.origin}. "
            "Choose other --years."
        )
    return origin


def _membership(workspace: Workspace) -> pd.DataFrame:
    membership = Store(workspace).membership()
    if membership.empty:
        raise TenkcastError("--members-only needs the index's history. Run `tenkcast import membership FILE`.")
    return membership


def _members(membership: pd.DataFrame, known: Snapshot) -> pd.Series:
    day = known.panel.market_days[-1]
    return membership.ticker[~(membership.start_date > day) & ~(membership.end_date <= day)]


def _actuals(forecasts: pd.DataFrame, everything: Snapshot) -> np.ndarray:
    panel = everything.panel
    month = panel.months.astype(str).get_indexer(forecasts.month)
    firm = panel.tickers.get_indexer(forecasts.ticker)
    target = pd.Index(list(TARGETS)).get_indexer(forecasts.target)
    values = np.array([panel.series[name] for name in TARGETS])
    return np.where(month >= 0, values[target, month, firm], np.nan)
