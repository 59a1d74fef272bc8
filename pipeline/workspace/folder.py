"""The folder that holds a user's store, caches and runs: its format version and its single writer."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from pipeline.errors import TenkcastError
from pipeline.workspace import atomic

FORMAT_VERSION = 1
MARKER = "tenkcast-workspace.json"


class Workspace:
    """Opening a workspace writes nothing. Every write happens inside `writing()`."""

    def __init__(self, root: Path | str) -> None:
        self.root = Path(os.path.expanduser(root)).absolute()
        self.store = self.root / "store"
        self.cache = self.root / "cache"
        self.runs = self.root / "runs"
        self.settings_file = self.root / "tenkcast.toml"
        self._lock = FileLock(self.root / ".tenkcast.lock", thread_local=False)
        if self.root.exists() and not self.root.is_dir():
            raise TenkcastError(f"{self.root} is a file, and a workspace is a folder. Name one with --workspace DIR.")
        self._marker()  # refuses a newer format before anything is read

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        return type(self), (self.root,)  # without the lock

    @classmethod
    def locate(cls, root: Path | str | None = None) -> "Workspace":
        """Open `root`, else TENKCAST_WORKSPACE, else ./data."""
        return cls(root or os.environ.get("TENKCAST_WORKSPACE") or "data")

    @property
    def exists(self) -> bool:
        return (self.root / MARKER).exists()

    @property
    def simulated(self) -> bool:
        """Whether the data is the demo's, which must be said wherever it shows."""
        return bool(self._marker().get("simulated", False))

    @contextmanager
    def writing(self, simulated: bool = False) -> Iterator[None]:
        """Be the only writer. Reentrant; the system frees the lock when the process dies.

        `simulated` labels a workspace that this call creates.
        """
        self.root.mkdir(parents=True, exist_ok=True)
        outermost = not self._lock.is_locked
        try:
            self._lock.acquire(timeout=0)
        except Timeout:
            raise TenkcastError(
                f"Another tenkcast command is writing to {self.root}. Wait for it to finish, then try again."
            ) from None
        try:
            if outermost:
                self._marker()  # a newer tenkcast may have been here since the workspace was opened
                self._sweep()
            if not self.exists:
                marker = {"format": FORMAT_VERSION, "simulated": simulated}
                atomic.write_text(self.root / MARKER, json.dumps(marker) + "\n")
            yield
        finally:
            self._lock.release()

    def _sweep(self) -> None:
        """Remove what a killed writer left half done."""
        pattern = f".*{atomic.PARTIAL_SUFFIX}"
        leftovers = [path for folder in (self.store, self.cache, self.runs) for path in folder.rglob(pattern)]
        for path in (*self.root.glob(pattern), *leftovers):
            atomic.discard(path)

    def _marker(self) -> dict[str, Any]:
        path = self.root / MARKER
        try:
            marker = json.loads(path.read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except ValueError:
            marker = None
        if not isinstance(marker, dict) or type(marker.get("format")) is not int:
            raise TenkcastError(
                f"{path} is damaged. Restore it from a backup, or make it read "
                f'{{"format": {FORMAT_VERSION}, "simulated": false}} (true for the demo\'s data).'
            )
        if marker["format"] > FORMAT_VERSION:
            raise TenkcastError(
                f"{self.root} has workspace format {marker['format']}, and this tenkcast reads up to {FORMAT_VERSION}. "
                "Upgrade tenkcast; the workspace was not touched."
            )
        return marker
