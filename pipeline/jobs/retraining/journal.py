"""What retraining remembers between calls (retrain.json, update.json), and what it tells people (retrain.log)."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from typing import Any

from pydantic import AwareDatetime

from pipeline.progress import Advance, Progress, Tick
from pipeline.workspace.folder import Workspace
from pipeline.workspace.records import Record

STATE = "retrain.json"
UPDATES = "update.json"
LOG = "retrain.log"


class State(Record):
    succeeded: AwareDatetime | None = None  # when the last retraining that published its run began
    started: AwareDatetime | None = None  # set during an attempt, so still set after one that was killed
    failed: AwareDatetime | None = None  # when the last attempt failed, unless one has succeeded since
    reason: str | None = None


class Updates(Record):
    origin: str = ""  # of the last run that was published with nobody watching


def now() -> datetime:
    """Return the local time: the date of retraining is the user's, like the scheduler's hour."""
    return datetime.now().astimezone()


def read_state(workspace: Workspace) -> State:
    return State.load(workspace.root / STATE)


def update_state(workspace: Workspace, **changes: Any) -> None:
    with workspace.writing():
        read_state(workspace).model_copy(update=changes).save(workspace.root / STATE)


def month_reached(workspace: Workspace, current: str) -> str:
    """Return the newest origin dealt with, which is later than the `current` one after a rollback."""
    return max(current, Updates.load(workspace.root / UPDATES).origin)


def note_published(workspace: Workspace, origin: str) -> None:
    Updates(origin=origin).save(workspace.root / UPDATES)


def log(workspace: Workspace, message: str) -> None:
    """Append a dated line. A log that cannot be written, as on a full disk, must not stop an alert."""
    with suppress(OSError), open(workspace.root / LOG, "a", encoding="utf-8", errors="backslashreplace") as file:
        file.write(f"{now().isoformat(' ', 'seconds')}  {' '.join(message.split())}\n")


class LoggedProgress(Progress):
    """Passes everything on, and keeps it in the log."""

    def __init__(self, workspace: Workspace, shown: Progress) -> None:
        self._workspace, self._shown = workspace, shown

    @contextmanager
    def step(self, description: str, total: int | None = None) -> Iterator[Advance]:
        log(self._workspace, description)
        with self._shown.step(description, total) as advance:
            yield advance

    @contextmanager
    def countdown(self, reason: str) -> Iterator[Tick]:
        log(self._workspace, f"{reason}: waiting")
        with self._shown.countdown(reason) as tick:
            yield tick

    def note(self, message: str) -> None:
        log(self._workspace, message)
        self._shown.note(message)
