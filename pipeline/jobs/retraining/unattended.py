"""`retrain` on one process or many, with each failure reported exactly once."""

from contextlib import suppress
from typing import TYPE_CHECKING

from pipeline.errors import TenkcastError, explain
from pipeline.jobs.ranks.running import on_ranks
from pipeline.jobs.retraining import alerts, due, journal
from pipeline.progress import Progress
from pipeline.workspace.folder import Workspace
from pipeline.workspace.settings import TrainSettings, load_settings

if TYPE_CHECKING:
    from pipeline.jobs.retraining.attempt import Retraining


def retrain_and_report(
    workspace: Workspace, if_due: bool, refresh: bool, ranks: int | None, progress: Progress
) -> "Retraining | None":
    """The reporting is done here and not on the ranks, since only this process outlives a rank that dies."""
    TrainSettings().overridden(ranks=ranks)  # a mistyped flag is no cause for an alert
    try:
        settings = load_settings(workspace)
        settings = settings.model_copy(update={"train": settings.train.overridden(ranks=ranks)})
        if if_due and due.due_date(workspace, settings.retrain) > journal.now().date():
            if not due.update_is_due(workspace, settings.retrain):
                return None
            from pipeline.jobs.retraining.attempt import update_monthly

            return update_monthly(workspace, settings, refresh, progress)
        job = "pipeline.jobs.retraining.attempt:retrain"
        return on_ranks(settings.train.ranks, job, workspace, settings, refresh, progress=progress)
    except KeyboardInterrupt:
        journal.log(workspace, "Interrupted")
        with suppress(TenkcastError, OSError):
            if journal.read_state(workspace).started:
                journal.update_state(workspace, started=None)
        raise
    except Exception as error:
        alerts.report_failure(workspace, explain(error), progress, getattr(error, "run_id", ""))
        raise
