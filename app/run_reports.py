"""The stored runs on the terminal: a list of them, one in full, and two side by side."""

from collections.abc import Mapping, Sequence
from typing import Any

from app.console import say, show_table
from pipeline.errors import TenkcastError
from pipeline.evaluation import comparison
from pipeline.evaluation.comparison import MODEL, span, written
from pipeline.evaluation.track_record import held_out_skill
from pipeline.runs import catalogue
from pipeline.runs.format import Run
from pipeline.runs.reviews import review_of
from pipeline.store.changes import counted, name_some
from pipeline.terms.targets import TARGETS
from pipeline.workspace.folder import Workspace


def describe(run: Run, current_id: str | None) -> dict[str, Any]:
    """Return the manifest, the review and the run's state, as `--json` prints them."""
    review = review_of(run)
    state = "current" if run.path.name == current_id else "held back" if review.held_back else "stored"
    return run.manifest.model_dump(mode="json") | {"state": state} | review.model_dump(mode="json", exclude={"format"})


def describe_all(workspace: Workspace, current_id: str | None) -> list[dict[str, Any]]:
    """Describe every run, oldest first; one that cannot be opened has only id, state and error."""
    readable, unreadable = [], []
    for run_id in catalogue.stored_ids(workspace):
        try:
            readable.append(describe(catalogue.find(workspace, run_id), current_id))
        except TenkcastError as error:
            unreadable.append({"id": run_id, "state": "unreadable", "error": str(error)})
    return unreadable + sorted(readable, key=lambda run: run["created"])


def show_list(described: Sequence[dict[str, Any]]) -> None:
    rows = [
        (
            *(run["id"], run["kind"], run["state"].replace("stored", ""), span(run["origins"])),
            *(run["settings"]["protocol"], run["firms"], run["firms_with_text"]),
        )
        for run in described
        if "error" not in run
    ]
    show_table("", ["Run", "Kind", "State", "Origin", "Protocol", "Firms", "Text"], rows, labels=5)
    for run in described:
        if "error" in run:
            say(f"Run {run['id']} cannot be read: {run['error']}")


def show_run(run: Run, current_id: str | None) -> None:
    manifest, review = run.manifest, review_of(run)
    facts = {
        "Run": f"{manifest.id} ({manifest.kind}, {describe(run, current_id)['state']})",
        "Made": f"{manifest.created:%Y-%m-%d %H:%M} UTC",
        "Origin": f"{span(manifest.origins)}, with prices to {manifest.last_price}",
        "Model": manifest.trained_by and f"from run {manifest.trained_by}, trained at {manifest.trained_at}",
        "Firms": f"{manifest.firms}, of which {manifest.firms_with_text} with text",
        "Data": f"fingerprint {manifest.fingerprint}",
        "Settings": "; ".join(f"{name} {written(value)}" for name, value in manifest.settings.items()),
        "Versions": ", ".join(f"{name} {version}" for name, version in manifest.versions.items()),
        "Folder": run.path,
    }
    notes = [*(("Held back", why) for why in review.held_back), *(("Warning", why) for why in manifest.warnings)]
    for label, text in (*facts.items(), *notes):
        if text:
            say(f"{label:<11}{text}")
    say()
    if manifest.kind == "backtest":
        from app.backtest_report import show_backtests

        return show_backtests([run])
    show_validation(run)
    if not review.scores:
        return say("No outcomes yet. `tenkcast retrain` and `tenkcast runs score` score it once its months happen.")
    models = dict.fromkeys(score.model for score in review.scores)
    show_table(
        f"What has happened since, to {review.scored_through}: RMSE (and outcomes inside the 80% interval)",
        ["Model", *(target.label for target in TARGETS.values())],
        [(model, *_outcome_cells(run, model)) for model in models],
    )


def show_validation(run: Run, more: Mapping[str, Mapping[str, object]] | None = None) -> None:
    """Print a training's held-out errors. `more` has further columns, each by target."""
    validation = run.manifest.validation
    figures = {MODEL: "rmse", "yardstick": "yardstick_rmse", "har": "har_rmse", "Historical mean": "mean_rmse"}
    columns: dict[str, Mapping[str, object]] = {
        title: {name: f"{rmse:.3f}" for name, errors in validation.items() if (rmse := getattr(errors, field))}
        for title, field in figures.items()
    }
    columns["Skill [95% interval]"] = {name: held_out_skill(errors) for name, errors in validation.items()}
    columns = {title: cells for title, cells in columns.items() if any(cells.values())} | dict(more or {})
    rows = [(TARGETS[name].label, *(cells.get(name, "") for cells in columns.values())) for name in validation]
    show_table("RMSE on held-out past months", ["Target", *columns], rows)
    if "yardstick" in columns:
        say(
            "Skill is the share of RMSE saved against the yardstick, each target's strongest simple rule. "
            "These months also tuned the model; `tenkcast backtest` is the stricter test."
        )


def show_outcomes(runs: Sequence[Run]) -> None:
    """Print how each of these scored runs has fared."""
    if runs:
        show_table(
            f"Earlier runs against what has happened: RMSE of {MODEL} (and outcomes inside the 80% interval)",
            ["Run", "Origin", "To", *(target.label for target in TARGETS.values())],
            [
                (run.manifest.id, run.manifest.origin, review_of(run).scored_through, *_outcome_cells(run, MODEL))
                for run in runs
            ],
            labels=3,
        )


def show_comparison(first: Run, second: Run) -> None:
    inputs, header = comparison.inputs(first, second), ["", first.manifest.id, second.manifest.id]
    show_table("", header, [*comparison.results(first, second).itertuples(), *inputs.itertuples()])
    if inputs.empty:
        say("The data, settings and versions are the same.")
    for run, other in ((first, second), (second, first)):
        if tickers := comparison.only_in(run, other):
            say(f"Only in {run.manifest.id}: {counted(len(tickers), 'firm')} ({name_some(tickers)}).")
    if comparison.are_identical(first, second):
        return say("The forecasts are identical.")
    sizes = {target: comparison.revisions(first, second, name).changes.abs() for name, target in TARGETS.items()}
    rows = [
        (target.label, target.unit, f"{len(size):,}", f"{size.mean():.3f}", f"{size.max():.3f}", size.idxmax())
        for target, size in sizes.items()
        if len(size)
    ]
    if not rows:
        return say(f"They have no {MODEL} forecast of the same firm and month.")
    columns = ["Target", "Unit", "Forecasts", "Mean change", "Largest", "Whose"]
    show_table(f"Forecasts by {MODEL} of the same firms and months", columns, rows, labels=2)


def _outcome_cells(run: Run, model: str) -> list[str]:
    review = review_of(run)
    scores = (review.score(target, model) for target in TARGETS)
    return [f"{score.rmse:.3f} ({score.coverage:.0%})" if score else "" for score in scores]
