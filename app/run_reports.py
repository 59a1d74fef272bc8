"""The stored runs on the terminal: a list of them, one in full, and two side by side."""

from collections.abc import Sequence
from typing import Any

from app.console import say, show_table
from pipeline.errors import TenkcastError
from pipeline.evaluation.comparison import MODEL, compare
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
            *(run["id"], run["kind"], run["state"].replace("stored", ""), _span(run["origins"])),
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
        "Origin": f"{_span(manifest.origins)}, with prices to {manifest.last_price}",
        "Model": manifest.trained_by and f"from run {manifest.trained_by}, trained at {manifest.trained_at}",
        "Firms": f"{manifest.firms}, of which {manifest.firms_with_text} with text",
        "Data": f"fingerprint {manifest.fingerprint}",
        "Settings": "; ".join(f"{name} {_value(value)}" for name, value in manifest.settings.items()),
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
    rows = [
        (TARGETS[name].label, *(f"{rmse:.3f}" for rmse in (errors.rmse, errors.har_rmse, errors.mean_rmse)))
        for name, errors in manifest.validation.items()
    ]
    show_table("RMSE on held-out past months", ["Target", MODEL, "har", "Historical mean"], rows)
    if not review.scores:
        return say("No outcomes yet. `tenkcast retrain` and `tenkcast runs score` score it once its months happen.")
    models = dict.fromkeys(score.model for score in review.scores)
    show_table(
        f"What has happened since, to {review.scored_through}: RMSE (and outcomes inside the 80% interval)",
        ["Model", *(target.label for target in TARGETS.values())],
        [(model, *_outcome_cells(run, model)) for model in models],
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
    found = compare(first, second)
    sides = [_summary(first), _summary(second)]
    rows = [(name, *(side.get(name, "") for side in sides)) for name in sides[0] | sides[1]]
    rows += [(name[0].upper() + name[1:], *map(_value, values)) for name, values in found.inputs.items()]
    show_table("", ["", first.manifest.id, second.manifest.id], rows)
    if not found.inputs:
        say("The data, settings and versions are the same.")
    for run, tickers in ((first, found.only_first), (second, found.only_second)):
        if tickers:
            say(f"Only in {run.manifest.id}: {counted(len(tickers), 'firm')} ({name_some(tickers)}).")
    if found.identical:
        say("The forecasts are identical.")
    elif not found.shifts:
        say(f"They have no {MODEL} forecast of the same firm and month.")
    else:
        rows = [
            (
                TARGETS[s.target].label,
                TARGETS[s.target].unit,
                f"{s.rows:,}",
                f"{s.mean:.3f}",
                f"{s.largest:.3f}",
                s.ticker,
            )
            for s in found.shifts
        ]
        columns = ["Target", "Unit", "Forecasts", "Mean change", "Largest", "Whose"]
        show_table(f"Forecasts by {MODEL} of the same firms and months", columns, rows, labels=2)


def _summary(run: Run) -> dict[str, object]:
    manifest, review = run.manifest, review_of(run)
    summary: dict[str, object] = {
        "Kind": manifest.kind,
        "Origin": _span(manifest.origins),
        "Firms": manifest.firms,
        "Firms with text": manifest.firms_with_text,
    }
    summary |= {f"Held-out RMSE, {name}": f"{errors.rmse:.3f}" for name, errors in manifest.validation.items()}
    summary |= {f"RMSE since, {s.target}": f"{s.rmse:.3f}" for s in review.scores if s.model == MODEL}
    backtested = run.table("scores", by="all", model=MODEL).itertuples()
    return summary | {f"Backtest RMSE, {row.target}": f"{row.rmse:.4f}" for row in backtested}


def _outcome_cells(run: Run, model: str) -> list[str]:
    review = review_of(run)
    scores = (review.score(target, model) for target in TARGETS)
    return [f"{score.rmse:.3f} ({score.coverage:.0%})" if score else "" for score in scores]


def _span(origins: Sequence[str]) -> str:
    return origins[0] if len(origins) == 1 else f"{origins[0]} to {origins[-1]}"


def _value(value: object) -> str:
    return "default" if value is None else ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
