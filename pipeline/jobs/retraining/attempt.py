"""One retraining or monthly update: refresh, forecast, score the earlier runs, and publish if the checks pass."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime

from pipeline.errors import TenkcastError
from pipeline.evaluation.outcomes import score_runs
from pipeline.features.known import last_completed_month
from pipeline.features.lagging import find_lag
from pipeline.features.panel import stored_panel
from pipeline.jobs import checks, training
from pipeline.jobs.publishing import current_manifest, publish_unless
from pipeline.jobs.retraining import alerts, journal
from pipeline.models.cluster import ONE_PROCESS, Cluster
from pipeline.progress import SILENT, Progress
from pipeline.runs import selection
from pipeline.runs.format import Manifest, Run
from pipeline.sources.summary import RefreshSummary
from pipeline.store import Store
from pipeline.workspace.folder import Workspace
from pipeline.workspace.settings import Settings


@dataclass(frozen=True)
class Retraining:
    run: Run  # now the current one
    refreshed: RefreshSummary | None
    scored: list[Run]  # the earlier runs that have outcomes


def retrain(
    workspace: Workspace,
    settings: Settings,
    refresh: bool = True,
    progress: Progress = SILENT,
    cluster: Cluster = ONE_PROCESS,
) -> Retraining:
    """Raise `HeldBack` if the run fails a check. The caller passes any failure to `alerts.report_failure`."""
    if not refresh:
        training.require_data(workspace)
    with _attempting(workspace, "Retraining", progress) as (started, progress):
        refreshed = _refresh(workspace, settings, progress) if refresh else None
        run = training.train(workspace, settings.train, progress=progress, cluster=cluster)
        done = _conclude(workspace, run, refreshed, settings, started, progress)
        journal.update_state(workspace, succeeded=started)
        return done


def update_monthly(workspace: Workspace, settings: Settings, refresh: bool, progress: Progress) -> Retraining | None:
    """Apply the current model to the newest month, as carefully as `retrain`. Return None if there is no new month."""
    refresh = refresh and not workspace.simulated
    current = selection.chosen_run(workspace, None)
    if not refresh and not _has_newer_month(workspace, current):
        return None  # without a trace, since the scheduler asks every day
    with _attempting(workspace, "Monthly update", progress) as (started, progress):
        current = selection.chosen_run(workspace, None)
        refreshed = _refresh(workspace, settings, progress) if refresh else None
        if _has_newer_month(workspace, current):
            run = training.update(workspace, current, progress=progress)
            return _conclude(workspace, run, refreshed, settings, started, progress)
        if refreshed and (stale := list(checks.stale(current.manifest, refreshed, settings.retrain, started.date()))):
            raise TenkcastError(" ".join(stale))
        journal.log(workspace, "The source has no newer month yet")
        return None


@contextmanager
def _attempting(workspace: Workspace, what: str, progress: Progress) -> Iterator[tuple[datetime, Progress]]:
    with workspace.writing():
        # With the lock in hand, an attempt that never ended can only be a dead one.
        if killed := journal.read_state(workspace).started:
            reason = f"The attempt of {killed:%Y-%m-%d %H:%M} was killed before it ended. It is being tried again."
            progress.note(reason)
            alerts.report_failure(workspace, reason, progress)
        started = journal.now()
        journal.update_state(workspace, started=started)
        journal.log(workspace, f"{what} started")
        yield started, journal.LoggedProgress(workspace, progress)
        journal.update_state(workspace, started=None, failed=None, reason=None)


def _conclude(
    workspace: Workspace,
    run: Run,
    refreshed: RefreshSummary | None,
    settings: Settings,
    started: datetime,
    progress: Progress,
) -> Retraining:
    scored, new = score_runs(workspace, progress), run.manifest
    current = current_manifest(workspace, progress)
    if current and (changed := _changed_settings(current, new)):
        progress.note(f"The current run had other settings than [train] in tenkcast.toml gives: {changed}.")
    publish_unless(workspace, run, checks.objections(run, current, refreshed, settings.retrain, started.date()))
    journal.note_published(workspace, new.origin)
    journal.log(workspace, f"PUBLISHED: run {new.id}, {new.firms} firms, {new.origin}")
    return Retraining(run, refreshed, scored)


def _has_newer_month(workspace: Workspace, current: Run) -> bool:
    """A month that too few firms have reached is a failure: nobody is watching, and it will not mend itself."""
    store, reached = Store(workspace), journal.month_reached(workspace, current.manifest.origin)
    panel = stored_panel(store)
    last = last_completed_month(panel)
    if (
        str(last) > reached
        and (lag := find_lag(panel.until(last), store.membership()))
        and str(lag.month - 1) <= reached
    ):
        raise TenkcastError(f"The forecasts were not updated. {lag}")
    return str(last) > reached


def _refresh(workspace: Workspace, settings: Settings, progress: Progress) -> RefreshSummary | None:
    if workspace.simulated:
        progress.note("Simulated data has no source, so nothing is refreshed.")
        return None
    from pipeline.sources.refresh import refresh

    summary = refresh(workspace, settings, progress=progress)
    for line in (*summary.notes, *(f"Not refreshed: {failure}" for failure in summary.failures)):
        journal.log(workspace, line)
    return summary


def _changed_settings(current: Manifest, new: Manifest) -> str:
    names = (name for name in new.settings if name != "ranks" and current.settings.get(name) != new.settings[name])
    return ", ".join(names)
