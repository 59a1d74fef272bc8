"""The runs of a workspace: adding, finding and removing them, and which one is current."""

import re
import secrets
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any

import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.runs.format import Manifest, Run, write_run
from pipeline.workspace import atomic
from pipeline.workspace.folder import Workspace
from pipeline.workspace.pieces import Spool
from pipeline.workspace.records import Record

CURRENT = "current"
HISTORY = "history.json"
RUN_ID = re.compile(r"\d{8}-\d{6}-[0-9a-f]{4}")


class Succession(Record):
    earlier: tuple[str, ...] = ()  # the runs that were current before, oldest first


def new_id(created: datetime) -> str:
    return f"{created:%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"


def add(
    workspace: Workspace,
    manifest: Manifest,
    tables: Mapping[str, pd.DataFrame | Spool],
    arrays: Mapping[str, Any] | None = None,
) -> Run:
    """Store a run whole, without making it current."""
    path = workspace.runs / manifest.id
    with workspace.writing(), atomic.replacing(path) as partial:
        write_run(partial, manifest, tables, arrays)
    return Run.open(path)


def publish(workspace: Workspace, run: Run) -> None:
    """Make `run` current, and remember the one that it replaces."""
    with workspace.writing():
        _check_publishable(workspace, run)
        try:
            replaced = current_id(workspace)
        except TenkcastError:  # publishing is how a damaged pointer is mended
            replaced = None
        if replaced not in (None, run.manifest.id):
            kept = [run_id for run_id in earlier_ids(workspace) if run_id != replaced]
            Succession(earlier=(*kept, replaced)).save(workspace.runs / HISTORY)
        atomic.write_text(workspace.runs / CURRENT, run.manifest.id + "\n")


def roll_back(workspace: Workspace) -> Run:
    """Make the run before the current one current again. Each call goes one further back."""
    with workspace.writing():
        run = previous(workspace)
        if run is None:
            raise TenkcastError("No earlier run was ever current. Name one from `tenkcast runs list`.")
        _check_publishable(workspace, run)
        earlier = earlier_ids(workspace)
        atomic.write_text(workspace.runs / CURRENT, run.manifest.id + "\n")
        Succession(earlier=earlier[: earlier.index(run.manifest.id)]).save(workspace.runs / HISTORY)
        return run


def remove(workspace: Workspace, run_id: str) -> None:
    """Delete a run, even a damaged one, and the files beside it."""
    with workspace.writing():
        check_removable(workspace, run_id)
        atomic.remove(workspace.runs / run_id)
        for beside in workspace.runs.glob(f"{run_id}.*"):
            atomic.discard(beside)


def check_removable(workspace: Workspace, run_id: str) -> None:
    if run_id not in stored_ids(workspace):
        raise _unknown(workspace, run_id)
    if run_id == current_id(workspace):
        raise TenkcastError(f"Run {run_id} is the current one. Make another current first: `tenkcast runs rollback`.")


def stored_ids(workspace: Workspace) -> list[str]:
    """Return the names of the runs' folders, whether or not they can be opened. Other folders are the user's."""
    folders = (path for path in workspace.runs.glob("[!.]*") if path.is_dir())
    return sorted(path.name for path in folders if RUN_ID.fullmatch(path.name) or (path / "manifest.json").exists())


def list_runs(workspace: Workspace) -> list[Run]:
    """Return the runs that can be opened, oldest first."""
    runs = []
    for run_id in stored_ids(workspace):
        with suppress(TenkcastError):
            runs.append(Run.open(workspace.runs / run_id))
    return sorted(runs, key=lambda run: run.manifest.created)


def find(workspace: Workspace, run_id: str) -> Run:
    if run_id not in stored_ids(workspace):
        raise _unknown(workspace, run_id)
    return Run.open(workspace.runs / run_id)


def current_id(workspace: Workspace) -> str | None:
    pointer = workspace.runs / CURRENT
    try:
        run_id = pointer.read_text(encoding="utf-8-sig", errors="replace").strip()
    except FileNotFoundError:
        return None
    if run_id not in stored_ids(workspace):
        raise TenkcastError(
            f"{pointer} names {run_id[:40]!r}, and there is no such run. Run `tenkcast runs rollback`, or train again."
        )
    return run_id


def current(workspace: Workspace) -> Run | None:
    run_id = current_id(workspace)
    return None if run_id is None else Run.open(workspace.runs / run_id)


def earlier_ids(workspace: Workspace) -> tuple[str, ...]:
    return Succession.load(workspace.runs / HISTORY).earlier


def previous(workspace: Workspace) -> Run | None:
    """Return the last run that was current before this one and can still be opened."""
    now = None
    with suppress(TenkcastError):
        now = current_id(workspace)
    for run_id in reversed(earlier_ids(workspace)):
        if run_id != now:
            with suppress(TenkcastError):
                return find(workspace, run_id)
    return None


def latest_backtest(workspace: Workspace) -> Run | None:
    return next((run for run in reversed(list_runs(workspace)) if run.manifest.kind == "backtest"), None)


def _check_publishable(workspace: Workspace, run: Run) -> None:
    if run.manifest.kind == "backtest":
        raise TenkcastError(f"Run {run.manifest.id} is a backtest, which cannot be current. Name a training run.")
    find(workspace, run.manifest.id).table("forecasts")  # it may have been pruned or damaged since it was opened


def _unknown(workspace: Workspace, run_id: str) -> TenkcastError:
    return TenkcastError(f"There is no run {run_id!r} in {workspace.root}. See `tenkcast runs list`.")
