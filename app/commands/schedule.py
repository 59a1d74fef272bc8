"""tenkcast schedule"""

import re
from datetime import time
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.options import WorkspaceOption
from pipeline.errors import TenkcastError, UsageError

if TYPE_CHECKING:
    from app.scheduling.job import Job
    from pipeline.workspace.folder import Workspace
    from pipeline.workspace.settings import Settings


class SchedulerName(StrEnum):
    systemd = "systemd"
    cron = "cron"
    launchd = "launchd"
    slurm = "slurm"


KindOption = Annotated[
    SchedulerName | None, typer.Option("--scheduler", help="Default: the one that this machine has.")
]
AtOption = Annotated[str | None, typer.Option("--at", metavar="HH:MM", help="The local time of day. Default: 03:17.")]
NoRefreshOption = Annotated[bool, typer.Option("--no-refresh", help="The job trains on the store as it is.")]
EnvOption = Annotated[
    list[str] | None, typer.Option("--env", metavar="NAME[=VALUE]", help="A variable for the job. Can be repeated.")
]

schedule = typer.Typer(help="Have the system's own scheduler call `retrain --if-due` daily.", no_args_is_help=True)


@schedule.callback()
def _options(context: typer.Context, workspace: WorkspaceOption = None) -> None:
    context.obj = workspace


@schedule.command("print")
def print_(
    context: typer.Context,
    scheduler: KindOption = None,
    at: AtOption = None,
    no_refresh: NoRefreshOption = False,
    env: EnvOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Print the job, or a Slurm script, and change nothing."""
    from app.scheduling import choice, slurm

    job, settings = _job(_open(context, workspace), at, no_refresh, env)
    text = (
        slurm.render(job, settings.train.ranks)
        if scheduler is SchedulerName.slurm
        else choice.choose(scheduler).render(job)
    )
    print(text, end="")


@schedule.command()
def install(
    context: typer.Context,
    scheduler: KindOption = None,
    at: AtOption = None,
    no_refresh: NoRefreshOption = False,
    env: EnvOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Install the workspace's job, in place of any that it has."""
    from app import console
    from app.scheduling import choice

    if scheduler is SchedulerName.slurm:
        raise UsageError("A Slurm script is only printed: `tenkcast schedule print --scheduler slurm > retrain.sh`.")
    opened = _open(context, workspace)
    job, settings = _job(opened, at, no_refresh, env)
    chosen = choice.choose(scheduler)
    job.root.mkdir(parents=True, exist_ok=True)  # for the job's output
    notes = chosen.install(job)
    console.say(
        f"Installed with {chosen.name}: every day at {job.at:%H:%M}, {job.root} is retrained or updated if due."
    )
    for name in choice.entries(job, [other for other in choice.SCHEDULERS.values() if other is not chosen])[0]:
        choice.SCHEDULERS[name].remove(job)
        notes.append(f"Its earlier entry in {name} was removed.")
    if job.environment:
        notes.append(f"It was given {', '.join(job.environment)}.")
    if left := choice.left_behind(job):
        notes.append(f"It will not have {', '.join(left)}. If it needs one, install again with --env NAME.")
    if not settings.retrain.on_failure:
        notes.append("To hear of failures, set on_failure under [retrain] in tenkcast.toml.")
    for note in notes:
        console.say(note)
    _say_standing(opened)


@schedule.command()
def show(context: typer.Context, workspace: WorkspaceOption = None) -> None:
    """Show the installed job, how the last retraining ended, and when the next is due."""
    from app import console

    opened = _open(context, workspace)
    _, found = _installed(opened)
    for name, entry in found.items():
        console.say(f"Installed with {name}:\n\n{entry}")
    if not found:
        console.say(f"No job is installed for {opened.root}. `tenkcast schedule install` adds one.")
    _say_standing(opened)


@schedule.command()
def remove(context: typer.Context, workspace: WorkspaceOption = None) -> None:
    """Remove the workspace's job. Other entries stay."""
    from app import console
    from app.scheduling.choice import SCHEDULERS

    job, found = _installed(_open(context, workspace))
    for name in found:
        SCHEDULERS[name].remove(job)
        console.say(f"Removed the job of {job.root} from {name}.")
    if not found:
        console.say(f"No job is installed for {job.root}.")


def _open(context: typer.Context, root: Path | None) -> "Workspace":
    from app import console

    return console.open_workspace(root or context.obj)


def _job(workspace: "Workspace", at: str | None, no_refresh: bool, env: list[str] | None) -> tuple["Job", "Settings"]:
    """Return the job, and the settings: a mistake in those is better met now than in May."""
    from app.scheduling.choice import carried
    from app.scheduling.job import DEFAULT_TIME, Job
    from pipeline.workspace.settings import load_settings

    hour = DEFAULT_TIME
    if at is not None:
        if not (match := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", at)):
            raise UsageError(f"--at cannot be {at!r}. Write the time as HH:MM, such as 22:30.")
        hour = time(int(match[1]), int(match[2]))
    return Job(workspace.root.resolve(), hour, not no_refresh, carried(env or ())), load_settings(workspace)


def _installed(workspace: "Workspace") -> tuple["Job", dict[str, str]]:
    from app.scheduling import choice
    from app.scheduling.job import Job

    job = Job(workspace.root.resolve())
    found, problems = choice.entries(job, list(choice.SCHEDULERS.values()))
    if problems and not found:  # the job may well be there
        raise TenkcastError(problems[0])
    return job, found


def _say_standing(workspace: "Workspace") -> None:
    from app import console
    from pipeline.jobs.retraining import due, journal
    from pipeline.workspace.settings import load_settings

    settings = load_settings(workspace).retrain
    state, day = journal.read_state(workspace), due.due_date(workspace, settings)
    console.say(
        "The forecasts are updated after each month." if settings.monthly_update else "Monthly updates are off."
    )
    if state.succeeded:
        console.say(f"The last successful retraining was on {state.succeeded:%Y-%m-%d}.")
    if state.failed:
        console.say(f"An attempt failed on {state.failed:%Y-%m-%d}: {state.reason}")
    if state.started:
        console.say(f"An attempt began at {state.started:%Y-%m-%d %H:%M}, and is still running or was killed.")
    overdue = day <= journal.now().date()
    console.say(f"A retraining is due now (since {day})." if overdue else f"The next retraining is due on {day}.")
