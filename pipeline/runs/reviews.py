"""What is learnt about a run after it is stored: why it was held back, and how its forecasts turned out.

Runs never change, so this is kept in a file beside each.
"""

from pathlib import Path

from pydantic import BaseModel, ConfigDict

from pipeline.runs.format import Run
from pipeline.workspace.folder import Workspace
from pipeline.workspace.records import Record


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
    return Review.load(review_file(run))


def hold_back(workspace: Workspace, run: Run, reasons: list[str]) -> None:
    with workspace.writing():
        review_of(run).model_copy(update={"held_back": tuple(reasons)}).save(review_file(run))


def review_file(run: Run) -> Path:
    return run.path.with_name(f"{run.path.name}.review.json")
