"""What is learnt about a run after it is stored: why it was held back, and how its forecasts turned out.

Runs never change, so this is kept in a file beside each.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict

from pipeline.errors import TenkcastError
from pipeline.known import last_completed_month
from pipeline.panel import monthly_panel
from pipeline.progress import SILENT, Progress
from pipeline.records import Record
from pipeline.runs import catalogue
from pipeline.runs.format import Run
from pipeline.store import Store
from pipeline.targets import TARGETS
from pipeline.workspace import Workspace


class Score(BaseModel):
    """One model's forecasts of one target, against the months that have happened."""

    model_config = ConfigDict(frozen=True)

    target: str
    model: str
    rows: int
    rmse: float
    coverage: float  # the share of outcomes inside the 80% interval


class Review(Record):
    held_back: tuple[str, ...] = ()  # why `retrain` did not make the run current
    scored_through: str | None = None  # the last month with an outcome
    scores: tuple[Score, ...] = ()

    def score(self, target: str, model: str) -> Score | None:
        return next((score for score in self.scores if (score.target, score.model) == (target, model)), None)


def review_of(run: Run) -> Review:
    return Review.load(_file(run))


def hold_back(workspace: Workspace, run: Run, reasons: list[str]) -> None:
    with workspace.writing():
        review_of(run).model_copy(update={"held_back": tuple(reasons)}).save(_file(run))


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
    panel = monthly_panel(Store(workspace).prices())
    completed = panel.until(last_completed_month(panel)).to_frame()
    return completed.melt(["month", "ticker"], list(TARGETS), "target", "actual").dropna()


def _score(run: Run, outcomes: pd.DataFrame) -> bool:
    later = outcomes[outcomes.month > run.manifest.origin]
    rows = run.table("forecasts").drop(columns="actual").merge(later, on=["month", "ticker", "target"])
    rows = rows[np.isfinite(rows.forecast)]
    if rows.empty:
        return False
    rows = rows.assign(squared=(rows.forecast - rows.actual) ** 2, inside=rows.actual.between(rows.lower, rows.upper))
    scores = tuple(
        Score(target=target, model=model, rows=len(own), rmse=np.sqrt(own.squared.mean()), coverage=own.inside.mean())
        for (target, model), own in rows.groupby(["target", "model"], sort=False)
    )
    before = review_of(run)
    after = before.model_copy(update={"scored_through": rows.month.max(), "scores": scores})
    if after != before:
        after.save(_file(run))
    return True


def _file(run: Run) -> Path:
    return run.path.with_name(f"{run.path.name}.review.json")
