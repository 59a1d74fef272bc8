"""tenkcast runs"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.options import WorkspaceOption
from pipeline.errors import TenkcastError, UsageError

if TYPE_CHECKING:
    from pipeline.runs.format import Run
    from pipeline.workspace.folder import Workspace

KEEP = 5
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
RunOrCurrent = Annotated[str | None, typer.Argument(metavar="[ID]", help="Default: the current run.")]

runs = typer.Typer(help="List, show, compare, roll back and prune the stored runs.")


@runs.callback(invoke_without_command=True)
def _list_by_default(context: typer.Context, as_json: JsonOption = False, workspace: WorkspaceOption = None) -> None:
    context.obj = workspace
    if context.invoked_subcommand is None:
        list_(context, as_json)
    elif as_json:
        raise UsageError(f"Put --json after {context.invoked_subcommand}.")


@runs.command("list")
def list_(context: typer.Context, as_json: JsonOption = False, workspace: WorkspaceOption = None) -> None:
    """List the runs, oldest first."""
    from app import console, run_reports

    opened = _open(context, workspace)
    described = run_reports.describe_all(opened, _current_id(opened))
    if as_json:
        print(json.dumps(described, indent=2))
    elif described:
        run_reports.show_list(described)
    else:
        console.say(f"There are no runs in {opened.root} yet. `tenkcast train` makes one.")


@runs.command()
def show(
    context: typer.Context, run: RunOrCurrent = None, as_json: JsonOption = False, workspace: WorkspaceOption = None
) -> None:
    """Show a run's settings, versions, data fingerprint, errors and outcomes."""
    from app import run_reports

    opened = _open(context, workspace)
    chosen = _find(opened, run)
    if as_json:
        print(json.dumps(run_reports.describe(chosen, _current_id(opened)), indent=2))
    else:
        run_reports.show_run(chosen, _current_id(opened))


@runs.command()
def compare(
    context: typer.Context,
    first: Annotated[
        str | None, typer.Argument(metavar="[ID]", help="Default: the run that was current before.")
    ] = None,
    second: RunOrCurrent = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Show how two runs differ in inputs, errors and forecasts."""
    from app import run_reports
    from pipeline.runs import catalogue

    opened = _open(context, workspace)
    newer = _find(opened, second)
    older = _find(opened, first) if first else catalogue.previous(opened)
    if older is None:
        raise TenkcastError("No earlier run was ever current. Name one from `tenkcast runs list`.")
    run_reports.show_comparison(older, newer)


@runs.command()
def score(context: typer.Context, workspace: WorkspaceOption = None) -> None:
    """Score the runs against the months that have since happened."""
    from app import console, run_reports
    from pipeline.evaluation.outcomes import score_runs
    from tenkcast.display import shown

    scored = score_runs(_open_to_write(context, workspace), shown())
    run_reports.show_outcomes(scored)
    if not scored:
        console.say("None of the months forecast has happened yet in the store. `tenkcast refresh` fetches new ones.")


@runs.command()
def rollback(
    context: typer.Context,
    run: Annotated[str | None, typer.Argument(metavar="[ID]", help="Default: the run that was current before.")] = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Make an earlier run current again. Nothing is deleted."""
    from pipeline.runs import catalogue

    if run is not None:
        return publish(context, run, workspace)
    _say_current(catalogue.roll_back(_open_to_write(context, workspace)))


@runs.command()
def publish(
    context: typer.Context, run: Annotated[str, typer.Argument(metavar="ID")], workspace: WorkspaceOption = None
) -> None:
    """Make a run current, even one that retrain held back."""
    from pipeline.runs import catalogue

    opened = _open_to_write(context, workspace)
    chosen = catalogue.find(opened, run)
    catalogue.publish(opened, chosen)
    _say_current(chosen)


@runs.command()
def prune(
    context: typer.Context,
    named: Annotated[list[str] | None, typer.Argument(metavar="[ID]...", help="Delete just these.")] = None,
    keep: Annotated[
        int | None, typer.Option(metavar="N", min=0, help=f"Keep the newest N of each kind. Default: {KEEP}.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would be deleted.")] = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Delete old runs. The current one always stays."""
    from app import console
    from pipeline.runs import catalogue, pruning

    if named and keep is not None:
        raise UsageError("Give either runs or --keep, not both.")
    opened = _open_to_write(context, workspace)
    with opened.writing():
        chosen = list(dict.fromkeys(named or pruning.surplus(opened, KEEP if keep is None else keep)))
        for run_id in chosen:
            catalogue.check_removable(opened, run_id)
        for run_id in chosen:
            size = sum(file.stat().st_size for file in (opened.runs / run_id).iterdir())
            if not dry_run:
                catalogue.remove(opened, run_id)
            console.say(f"{'Would delete' if dry_run else 'Deleted'} {run_id} ({size / 1e6:,.1f} MB).")
    if not chosen:
        console.say("There is nothing to prune.")


def _open(context: typer.Context, root: Path | None) -> "Workspace":
    from app import console

    return console.open_workspace(root or context.obj)


def _open_to_write(context: typer.Context, root: Path | None) -> "Workspace":
    """Open a workspace that has runs, so that a mistyped folder is not made into one."""
    from pipeline.runs import catalogue

    opened = _open(context, root)
    if not catalogue.stored_ids(opened):
        raise TenkcastError(f"There are no runs in {opened.root} yet. `tenkcast train` makes one.")
    return opened


def _find(workspace: "Workspace", run_id: str | None) -> "Run":
    from pipeline.runs import catalogue

    run = catalogue.current(workspace) if run_id is None else catalogue.find(workspace, run_id)
    if run is None:
        raise TenkcastError(f"No run is current in {workspace.root}. Run `tenkcast train`, or name one.")
    return run


def _current_id(workspace: "Workspace") -> str | None:
    """A damaged pointer is told of, and must not hide the runs from which to choose another."""
    from app import console
    from pipeline.runs import catalogue

    try:
        return catalogue.current_id(workspace)
    except TenkcastError as error:
        console.warn(str(error))
        return None


def _say_current(run: "Run") -> None:
    from app import console

    console.say(f"Run {run.manifest.id} is now current: {run.manifest.firms} firms, from {run.manifest.origin}.")
