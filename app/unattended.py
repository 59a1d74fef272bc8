"""`retrain` on one process or many, with each failure reported exactly once."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from app import console, mpi
from pipeline.errors import TenkcastError, explain
from pipeline.jobs.retraining import alerts, due, journal
from pipeline.workspace.folder import Workspace
from pipeline.workspace.settings import Settings, TrainSettings, load_settings

if TYPE_CHECKING:
    from pipeline.models.cluster import Cluster

# Ranks that tenkcast launches leave their failure in this file. The launching process does the reporting, since
# only it outlives a rank that dies.
HANDOVER = "_TENKCAST_FAILURE_FILE"
RANK_FAILED = "An MPI rank failed. Its message is in the job's output."


@dataclass(frozen=True)
class RetrainRequest:
    workspace: Workspace
    if_due: bool
    refresh: bool
    ranks: int | None


def retrain_and_report(request: RetrainRequest) -> None:
    workspace, comm = request.workspace, None
    TrainSettings().overridden(ranks=request.ranks)  # a mistyped flag is no cause for an alert
    try:
        comm = mpi.world()
        settings = load_settings(workspace)
        settings = settings.model_copy(update={"train": settings.train.overridden(ranks=request.ranks)})
        # Under a launcher only rank 0 decides, below: ranks that disagreed would wait for each other for ever.
        if comm is None and _nothing_to_do(request, settings):
            return
        with _hearing_from_ranks(workspace, launching=comm is None and settings.train.ranks > 1):
            mpi.run_on_ranks(settings.train.ranks, lambda cluster: _job(request, settings, cluster))
    except KeyboardInterrupt:
        journal.log(workspace, "Interrupted")
        with suppress(TenkcastError, OSError):
            if journal.read_state(workspace).started:
                journal.update_state(workspace, started=None)
        raise
    except Exception as error:
        if comm is None or comm.rank == 0:
            _report(workspace, explain(error), getattr(error, "run_id", ""))
        raise


def _nothing_to_do(request: RetrainRequest, settings: Settings) -> bool:
    if not request.if_due or (day := due.due_date(request.workspace, settings.retrain)) <= journal.now().date():
        return False
    console.say(f"No retraining is due until {day}.")
    return True


def _job(request: RetrainRequest, settings: Settings, cluster: "Cluster") -> None:
    from app import reports, run_reports
    from app.commands.refresh import summary_lines
    from pipeline.jobs.retraining.attempt import retrain

    if _nothing_to_do(request, settings):
        return
    done = retrain(request.workspace, settings, request.refresh, console.TerminalProgress(), cluster)
    if done.refreshed:
        console.say("\n".join(summary_lines(done.refreshed)) + "\n")
    run_reports.show_outcomes(done.scored)
    reports.show_training(done.run)
    console.say(f"Run {done.run.manifest.id} passed its checks and is now current.")


def _report(workspace: Workspace, reason: str, run_id: str) -> None:
    if handover := os.environ.get(HANDOVER):
        with suppress(OSError):
            Path(handover).write_bytes(os.fsencode(f"{run_id}\n{reason}"))
    else:
        alerts.report_failure(workspace, reason, console.TerminalProgress(), run_id)


@contextmanager
def _hearing_from_ranks(workspace: Workspace, launching: bool) -> Iterator[None]:
    if not launching:
        yield
        return
    with tempfile.NamedTemporaryFile(prefix="tenkcast-") as handover:
        os.environ[HANDOVER] = handover.name
        try:
            try:
                yield
            finally:
                del os.environ[HANDOVER]
        except SystemExit as stop:  # how the launcher's status arrives
            if stop.code:
                run_id, _, reason = os.fsdecode(handover.read()).partition("\n")
                _report(workspace, reason or RANK_FAILED, run_id)
            raise
