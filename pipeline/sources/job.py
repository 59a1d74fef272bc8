"""What the steps of one refresh share."""

from collections.abc import Mapping
from datetime import UTC, datetime

from pipeline.progress import Progress
from pipeline.sources.ledger import Ledger
from pipeline.sources.summary import Failure
from pipeline.store import Store
from pipeline.workspace.folder import Workspace
from pipeline.workspace.settings import RefreshSettings


def now() -> datetime:
    return datetime.now(UTC)


class RefreshJob:
    def __init__(
        self, workspace: Workspace, settings: RefreshSettings, progress: Progress, offline: Mapping[str, str]
    ) -> None:
        self.settings, self.progress = settings, progress
        self.offline = offline  # source -> why it cannot be reached
        self.started = now()
        self.store = Store(workspace)
        self.cache = workspace.cache / "refresh"
        # In the store, so that it is kept, copied and deleted with the data that it describes.
        self._ledger_file = workspace.store / "refresh.json"
        self.ledger = Ledger.load(self._ledger_file)
        self.failures: list[Failure] = []
        self.notes: list[str] = []

    def fail(self, source: str, ticker: str | None, reason: object) -> None:
        failure = Failure(source, ticker, str(reason))
        if failure not in self.failures:
            self.failures.append(failure)

    def save_ledger(self) -> None:
        if self.ledger != Ledger.load(self._ledger_file):
            self.ledger.save(self._ledger_file)
