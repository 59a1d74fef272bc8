"""What is to be run, and what every scheduler can do with it."""

import hashlib
import os
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import time
from pathlib import Path
from typing import Protocol

from pipeline.errors import TenkcastError

OUTPUT = "schedule.log"  # where the scheduler keeps no output itself
PATIENCE = 60  # seconds for a scheduler's own program to answer
DEFAULT_TIME = time(3, 17)  # not on the hour, when everyone else's jobs reach the sources


@dataclass(frozen=True)
class Job:
    root: Path  # the workspace, with links resolved: it has one job under whatever name it is reached
    at: time = DEFAULT_TIME
    refresh: bool = True
    environment: Mapping[str, str] = field(default_factory=dict)
    python: str = sys.executable

    def __post_init__(self) -> None:
        for text in (str(self.root), self.python, *self.environment.values()):
            if any(character < " " or character == "\x7f" or "\ud800" <= character <= "\udfff" for character in text):
                raise TenkcastError(
                    f"{text!r} has a line break or another character that a scheduler's file cannot hold. Rename it."
                )

    @property
    def name(self) -> str:
        return f"tenkcast-retrain-{hashlib.sha256(os.fsencode(self.root)).hexdigest()[:10]}"

    @property
    def command(self) -> list[str]:
        # The interpreter by its full path needs no PATH, and -P keeps a user's own app.py from hiding ours.
        flags = ["--if-due", *([] if self.refresh else ["--no-refresh"]), "--workspace", str(self.root)]
        return [self.python, "-P", "-m", "app", "retrain", *flags]

    @property
    def output(self) -> Path:
        return self.root / OUTPUT


class Scheduler(Protocol):
    name: str

    def available(self) -> bool: ...

    def render(self, job: Job) -> str:
        """Return what `install` would write."""

    def install(self, job: Job) -> list[str]:
        """Add the job or replace it, and return what the user should know."""

    def installed(self, job: Job) -> str | None:
        """Return the entry that the scheduler has for the job's workspace, and its state."""

    def remove(self, job: Job) -> None: ...


def ask(*command: str, given: bytes = b"") -> subprocess.CompletedProcess[bytes]:
    """Run a scheduler's program, whatever its exit status."""
    try:
        environment = os.environ | {"LC_ALL": "C"}  # its messages are read
        return subprocess.run(command, input=given, capture_output=True, env=environment, timeout=PATIENCE, check=False)
    except FileNotFoundError:
        raise TenkcastError(f"This machine has no {command[0]}. Choose another --scheduler.") from None
    except subprocess.TimeoutExpired:
        raise TenkcastError(f"{command[0]} gave no answer in {PATIENCE} seconds. Try again.") from None


def tell(*command: str, given: bytes = b"") -> None:
    """Run a scheduler's program, which must succeed."""
    if (done := ask(*command, given=given)).returncode:
        raise refusal(done)


def refusal(done: subprocess.CompletedProcess[bytes]) -> TenkcastError:
    said = " ".join((done.stderr or done.stdout).decode(errors="replace").split()) or f"status {done.returncode}"
    return TenkcastError(f"`{' '.join(done.args)}` failed ({said}). Mend that, or choose another --scheduler.")
