"""Whether a new run becomes the current one. Every way of making a run ends in `publish_unless`."""

from collections.abc import Sequence

import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.jobs import checks, training
from pipeline.models.cluster import ONE_PROCESS, Cluster
from pipeline.progress import SILENT, Progress
from pipeline.runs import catalogue, reviews
from pipeline.runs.format import Manifest, Run
from pipeline.workspace.folder import Workspace
from pipeline.workspace.settings import TrainSettings, load_settings


class HeldBack(TenkcastError):
    """The new run is stored, but failed a check."""

    def __init__(self, run_id: str, reasons: list[str]) -> None:
        super().__init__(
            f"Run {run_id} was kept but not made current. {' '.join(reasons)} "
            f"Mend the cause and try again, or accept it with `tenkcast runs publish {run_id}`."
        )
        self.run_id, self.reasons = run_id, reasons

    def __reduce__(self) -> tuple[type, tuple[str, list[str]]]:
        return type(self), (self.run_id, self.reasons)


def publish_unless(workspace: Workspace, run: Run, objections: Sequence[str]) -> Run:
    if objections:
        reviews.hold_back(workspace, run, list(objections))
        raise HeldBack(run.manifest.id, list(objections))
    catalogue.publish(workspace, run)
    return run


def train_and_publish(
    workspace: Workspace,
    settings: TrainSettings,
    as_of: pd.Period | None = None,
    progress: Progress = SILENT,
    cluster: Cluster = ONE_PROCESS,
) -> Run:
    training.require_data(workspace)
    with workspace.writing():
        return _publish_by_hand(workspace, training.train(workspace, settings, as_of, progress, cluster), progress)


def update_and_publish(workspace: Workspace, run: Run, as_of: pd.Period | None, progress: Progress, named: bool) -> Run:
    """Only the current run, brought to the latest month, is replaced by its update: the rest are looks aside."""
    if named or as_of is not None:
        return training.update(workspace, run, as_of, progress)
    with workspace.writing():
        updated = training.update(workspace, run, None, progress)
        return run if updated is run else _publish_by_hand(workspace, updated, progress)


def current_manifest(workspace: Workspace, progress: Progress) -> Manifest | None:
    try:
        run = catalogue.current(workspace)
    except TenkcastError as error:
        progress.note(f"The new run cannot be compared with the current one: {error}")
        return None
    return run.manifest if run else None


def _publish_by_hand(workspace: Workspace, run: Run, progress: Progress) -> Run:
    current, limits = current_manifest(workspace, progress), load_settings(workspace).retrain
    return publish_unless(workspace, run, checks.objections_by_hand(run, current, limits))
