"""An experiment's outcome as a table on the terminal and as files. Every one of them says that it is simulated."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from app.console import show_table
from app.simulation.plan import PlannedStudy
from app.simulation.plots import plot_curves
from pipeline.workspace import atomic
from tsrga_core.simulation.study import Outcome


def heading(job: PlannedStudy, outcome: Outcome) -> str:
    repetitions = f"{job.repetitions} repetition{'s' * (job.repetitions != 1)}"
    ranks = f"{outcome.ranks} rank{'s' * (outcome.ranks != 1)}"
    return f"SIMULATED DATA: {job.title}, {repetitions}, seed {job.setting.seed}, {ranks}"


def show(job: PlannedStudy, outcome: Outcome) -> None:
    """Print each method's means, with their standard errors in brackets."""
    rows = [
        [method, *(_summary(measure, column) for measure, column in zip(outcome.measures, values.T, strict=True))]
        for method, values in outcome.values.items()
    ]
    show_table(heading(job, outcome), ["mean (standard error)", *outcome.measures], rows)


def save(job: PlannedStudy, outcome: Outcome, folder: Path) -> list[Path]:
    """Write every repetition's values and, if there are curves, their points and their plot; return the files."""
    size = job.experiment.describe(job.setting).replace("=", "").replace(",", "-")
    stem = f"simulated-{job.experiment.name}-{size}-seed{job.setting.seed}-reps{job.repetitions}-ranks{outcome.ranks}"
    stem += "" if job.rivals else "-no-rivals"
    files = {
        f"{stem}.csv": _csv(
            ["method", "repetition", *(measure.lower().replace(" ", "_") for measure in outcome.measures)],
            ([method, number, *row] for method, values in outcome.values.items() for number, row in enumerate(values)),
        )
    }
    if outcome.curves:
        files[f"{stem}-curves.csv"] = _csv(
            ["method", "iterations", "error", "test_rmse", "seconds", "bytes_sent"],
            ([curve.method, *point] for curve in outcome.curves for point in curve.points()),
        )
        files[f"{stem}.svg"] = plot_curves(heading(job, outcome), outcome)
    for name, text in files.items():
        atomic.write_text(folder / name, text)
    return [folder / name for name in files]


def _summary(measure: str, values: np.ndarray) -> str:
    if np.isnan(values).any():
        return "-"
    if measure in ("iterations", "bytes sent"):
        return f"{values.mean():,.0f}"
    if len(values) == 1 or measure == "seconds":
        return f"{values.mean():.3f}"
    return f"{values.mean():.3f} ({values.std(ddof=1) / len(values) ** 0.5:.3f})"


def _csv(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["data", *columns])
    writer.writerows(["simulated", *("" if cell != cell else cell for cell in row)] for row in rows)
    return text.getvalue()
