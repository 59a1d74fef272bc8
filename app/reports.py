"""What a training found, on the terminal."""

from app.console import SIMULATED, say, show_table
from app.outlook import say_caveats
from pipeline.runs.format import Run
from pipeline.store.changes import name_some
from pipeline.terms.months import month_name
from pipeline.terms.targets import TARGETS


def show_training(run: Run) -> None:
    manifest, blocks = run.manifest, run.table("blocks")
    if manifest.simulated:
        say(SIMULATED)
    say(
        f"Run {manifest.id}: {manifest.firms} firms ({manifest.firms_with_text} with text), "
        f"forecast from the end of {month_name(manifest.origin)}.\n"
    )
    rows = []
    for name, errors in manifest.validation.items():
        used = blocks[(blocks.target == name) & blocks.selected]
        figures = (f"{rmse:.3f}" for rmse in (errors.rmse, errors.har_rmse, errors.mean_rmse))
        rows.append((TARGETS[name].label, *figures, len(used), "used" if used.is_text.any() else "no gain"))
    columns = ["Target", "tsrga", "har", "Historical mean", "Blocks", "Text"]
    show_table("RMSE on held-out past months", columns, rows)
    firms = run.table("firms")
    if left_out := firms.ticker[firms.reason.notna()].tolist():
        say(f"No forecast for {name_some(left_out)}. `tenkcast forecast` gives each reason.")
    say_caveats(run)
