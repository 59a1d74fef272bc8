"""The runs of a workspace: adding one, finding one, and making one current."""

import secrets
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any

import pandas as pd

from pipeline import atomic
from pipeline.errors import TenkcastError
from pipeline.runs.format import Manifest, Run, write_run
from pipeline.workspace import Workspace

CURRENT = "current"


def new_id(created: datetime) -> str:
    return f"{created:%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"


def add(
    workspace: Workspace,
    manifest: Manifest,
    tables: Mapping[str, pd.DataFrame],
    arrays: Mapping[str, Any] | None = None,
) -> Run:
    """Store a run whole, without making it current."""
    path = workspace.runs / manifest.id
    with workspace.writing(), atomic.replacing(path) as partial:
        write_run(partial, manifest, tables, arrays)
    return Run.open(path)


def publish(workspace: Workspace, run: Run) -> None:
    with workspace.writing():
        atomic.write_text(workspace.runs / CURRENT, run.manifest.id + "\n")


def list_runs(workspace: Workspace) -> list[Run]:
    """Return the runs that can be opened, oldest first."""
    runs = []
    for manifest in workspace.runs.glob("[!.]*/manifest.json"):
        with suppress(TenkcastError):
            runs.append(Run.open(manifest.parent))
    return sorted(runs, key=lambda run: run.manifest.created)


def find(workspace: Workspace, run_id: str) -> Run:
    if run_id not in {path.name for path in workspace.runs.glob("[!.]*/")}:
        raise TenkcastError(f"There is no run {run_id!r} in {workspace.root}. See `tenkcast runs list`.")
    return Run.open(workspace.runs / run_id)


def current(workspace: Workspace) -> Run | None:
    try:
        run_id = (workspace.runs / CURRENT).read_text(encoding="utf-8").strip()
    except FileNotFoundError:
        return None
    return find(workspace, run_id)


def latest_backtest(workspace: Workspace) -> Run | None:
    return next((run for run in reversed(list_runs(workspace)) if run.manifest.kind == "backtest"), None)
