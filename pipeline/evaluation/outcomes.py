"""Scoring stored forecasts against the months that have since happened."""

import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.evaluation.tallies import tally, totals
from pipeline.features.known import last_completed_month
from pipeline.features.panel import stored_panel
from pipeline.progress import SILENT, Progress
from pipeline.runs import catalogue
from pipeline.runs.format import Run
from pipeline.runs.reviews import Score, review_file, review_of
from pipeline.store import Store
from pipeline.terms.targets import TARGETS
from pipeline.workspace.folder import Workspace


def score_runs(workspace: Workspace, progress: Progress = SILENT) -> list[Run]:
    """Score every training and update against the store as it is now, and return those that have outcomes."""
    with workspace.writing():
        runs = [run for run in catalogue.list_runs(workspace) if run.manifest.kind != "backtest"]
        if not runs:
            return []
        scored = []
        with progress.step("Scoring earlier runs", len(runs)) as advance:
            outcomes = _outcomes(workspace)
            for run in runs:
                try:
                    if _score(run, outcomes):
                        scored.append(run)
                except TenkcastError as error:  # one damaged run must not stop a retraining
                    progress.note(f"Run {run.manifest.id} was not scored: {error}")
                advance(1)
        return scored


def _outcomes(workspace: Workspace) -> pd.DataFrame:
    """Return month, ticker, target and actual for the completed months."""
    panel = stored_panel(Store(workspace))
    completed = panel.until(last_completed_month(panel)).to_frame()
    return completed.melt(["month", "ticker"], list(TARGETS), "target", "actual").dropna()


def _score(run: Run, outcomes: pd.DataFrame) -> bool:
    later = outcomes[outcomes.month > run.manifest.origin]
    rows = run.table("forecasts").drop(columns="actual").merge(later, on=["month", "ticker", "target"])
    if (tallies := tally(rows)).empty:
        return False
    figures = totals(tallies, ["target", "model"]).drop(columns="rank_correlation").reset_index()
    scores = tuple(Score(**fields) for fields in figures.to_dict("records"))
    before = review_of(run)
    after = before.model_copy(update={"scored_through": rows.month.max(), "scores": scores})
    if after != before:
        after.save(review_file(run))
    return True
