"""Whether a new run becomes the current one. Every way of making a run ends here."""

import pandas as pd

from pipeline.jobs import training
from pipeline.models.cluster import ONE_PROCESS, Cluster
from pipeline.progress import SILENT, Progress
from pipeline.runs import catalogue
from pipeline.runs.format import Run
from pipeline.workspace.folder import Workspace
from pipeline.workspace.settings import TrainSettings


def train_and_publish(
    workspace: Workspace,
    settings: TrainSettings,
    as_of: pd.Period | None = None,
    progress: Progress = SILENT,
    cluster: Cluster = ONE_PROCESS,
) -> Run:
    training.require_data(workspace)
    with workspace.writing():
        run = training.train(workspace, settings, as_of, progress, cluster)
        catalogue.publish(workspace, run)
    return run


def update_and_publish(workspace: Workspace, run: Run, as_of: pd.Period | None, progress: Progress, named: bool) -> Run:
    """Only the current run, brought to the latest month, is replaced by its update: the rest are looks aside."""
    updated = training.update(workspace, run, as_of, progress)
    if not named and as_of is None:
        catalogue.publish(workspace, updated)
    return updated
