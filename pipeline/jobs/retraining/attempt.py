"""One retraining: refresh, train, score the earlier runs, check the new one, and only then make it current."""

from dataclasses import dataclass

from pipeline.errors import TenkcastError
from pipeline.evaluation.outcomes import score_runs
from pipeline.jobs import training
from pipeline.jobs.retraining import alerts, checks, journal
from pipeline.models.cluster import ONE_PROCESS, Cluster
from pipeline.progress import SILENT, Progress
from pipeline.runs import catalogue, reviews
from pipeline.runs.format import Manifest, Run
from pipeline.sources.summary import RefreshSummary
from pipeline.workspace.folder import Workspace
from pipeline.workspace.settings import Settings


@dataclass(frozen=True)
class Retraining:
    run: Run  # now the current one
    refreshed: RefreshSummary | None
    scored: list[Run]  # the earlier runs that have outcomes


class HeldBack(TenkcastError):
    """The new run is stored, but failed a check."""

    def __init__(self, run_id: str, reasons: list[str]) -> None:
        super().__init__(
            f"Run {run_id} was kept but not made current. {' '.join(reasons)} "
            f"Mend the cause and retrain, or accept it with `tenkcast runs publish {run_id}`."
        )
        self.run_id, self.reasons = run_id, reasons

    def __reduce__(self) -> tuple[type, tuple[str, list[str]]]:
        return type(self), (self.run_id, self.reasons)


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
    with workspace.writing():
        # With the lock in hand, an attempt that never ended can only be a dead one.
        if killed := journal.read_state(workspace).started:
            reason = f"The retraining of {killed:%Y-%m-%d %H:%M} was killed before it ended. It is being tried again."
            progress.note(reason)
            alerts.report_failure(workspace, reason, progress)
        started = journal.now()
        journal.update_state(workspace, started=started)
        journal.log(workspace, "Retraining started")
        progress = journal.LoggedProgress(workspace, progress)

        refreshed = _refresh(workspace, settings, progress) if refresh else None
        run = training.train(workspace, settings.train, progress=progress, cluster=cluster)
        scored = score_runs(workspace, progress)
        current = _current(workspace, progress)
        if current and (changed := _changed_settings(current, run.manifest)):
            progress.note(f"The current run had other settings than [train] in tenkcast.toml gives: {changed}.")
        if reasons := checks.objections(run, current, refreshed, settings.retrain, started.date()):
            reviews.hold_back(workspace, run, reasons)
            raise HeldBack(run.manifest.id, reasons)

        catalogue.publish(workspace, run)
        journal.update_state(workspace, succeeded=started, started=None, failed=None, reason=None)
        journal.log(workspace, f"PUBLISHED: run {run.manifest.id}, {run.manifest.firms} firms, {run.manifest.origin}")
        return Retraining(run, refreshed, scored)


def _refresh(workspace: Workspace, settings: Settings, progress: Progress) -> RefreshSummary | None:
    if workspace.simulated:
        progress.note("Simulated data has no source, so nothing is refreshed.")
        return None
    from pipeline.sources.refresh import refresh

    summary = refresh(workspace, settings, progress=progress)
    for line in (*summary.notes, *(f"Not refreshed: {failure}" for failure in summary.failures)):
        journal.log(workspace, line)
    return summary


def _current(workspace: Workspace, progress: Progress) -> Manifest | None:
    try:
        run = catalogue.current(workspace)
    except TenkcastError as error:
        progress.note(f"The new run cannot be compared with the current one: {error}")
        return None
    return run.manifest if run else None


def _changed_settings(current: Manifest, new: Manifest) -> str:
    names = (name for name in new.settings if name != "ranks" and current.settings.get(name) != new.settings[name])
    return ", ".join(names)
