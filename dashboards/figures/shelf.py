"""The runs that a workspace holds at this moment, and the ones to show when the address names none."""

from dataclasses import dataclass

from pipeline.errors import TenkcastError
from pipeline.runs import catalogue
from pipeline.runs.format import Run
from pipeline.workspace.folder import Workspace


@dataclass(frozen=True)
class Shelf:
    workspace: Workspace
    runs: tuple[Run, ...]  # trainings and updates, newest first
    backtests: tuple[Run, ...]  # newest first
    current: Run | None
    fault: str | None  # why the current run cannot be opened

    @classmethod
    def read(cls, workspace: Workspace) -> "Shelf":
        current = fault = None
        try:
            current = catalogue.current(workspace)
        except TenkcastError as error:
            fault = str(error)
        stored = catalogue.list_runs(workspace)[::-1]
        runs = tuple(run for run in stored if run.manifest.kind != "backtest")
        backtests = tuple(run for run in stored if run.manifest.kind == "backtest")
        return cls(workspace, runs, backtests, current, fault)

    @property
    def default_run(self) -> Run | None:
        return self.current or next(iter(self.runs), None)

    @property
    def state(self) -> tuple[str | None, ...]:
        """What changes when a run is added, removed or made current."""
        return tuple(run.manifest.id if run else None for run in (self.current, *self.runs, *self.backtests))

    def backtest_for(self, run: Run | None) -> Run | None:
        """Return the newest backtest among those that say most about `run`: of its protocol, and with TSRGA."""

        def fit(backtest: Run) -> tuple[bool, bool]:
            models = backtest.manifest.settings["models"]
            return run is not None and protocol(backtest) == protocol(run), models is None or "tsrga" in models

        return max(self.backtests, key=fit, default=None)


def protocol(run: Run) -> str:
    return str(run.manifest.settings["protocol"])
