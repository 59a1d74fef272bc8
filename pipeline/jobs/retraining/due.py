"""When the yearly retraining and the monthly update are due."""

from contextlib import suppress
from datetime import date, timedelta

from pipeline.errors import TenkcastError
from pipeline.jobs.retraining import journal
from pipeline.workspace.folder import Workspace
from pipeline.workspace.settings import RetrainSettings


def due_date(workspace: Workspace, settings: RetrainSettings) -> date:
    """Return the day from which a retraining is due: today or earlier if one is due now."""
    today = journal.now().date()
    latest = date.fromisoformat(f"{today.year}-{settings.date}")
    if latest > today:
        latest = latest.replace(year=today.year - 1)
    following = latest.replace(year=latest.year + 1)
    succeeded = journal.read_state(workspace).succeeded
    # The upper bound keeps a success under a clock that was years ahead from putting off every later one.
    if (succeeded and latest <= succeeded.date() < following) or _trained_by_hand(workspace, latest):
        return following
    return latest


def update_is_due(workspace: Workspace, settings: RetrainSettings) -> bool:
    """Whether a month has ended since the current run's origin."""
    if not settings.monthly_update:
        return False
    from pipeline.runs import catalogue

    run, ended = catalogue.current(workspace), _month_before(journal.now().date())
    return run is not None and journal.month_reached(workspace, run.manifest.origin) < ended


def _trained_by_hand(workspace: Workspace, since: date) -> bool:
    """Whether the current model was trained on or after `since`, on data that reached the month before."""
    from pipeline.runs import catalogue  # loads pandas

    with suppress(TenkcastError):  # a damaged current run is one more reason to retrain
        run = catalogue.current(workspace)
        if run and run.manifest.trained_by:
            run = catalogue.find(workspace, run.manifest.trained_by)
        if run:
            return run.manifest.created.astimezone().date() >= since and run.manifest.origin >= _month_before(since)
    return False


def _month_before(day: date) -> str:
    return f"{day.replace(day=1) - timedelta(days=1):%Y-%m}"
