"""What a training found, on the terminal."""

from app.console import SIMULATED, say
from app.outlook import say_caveats
from app.run_reports import show_validation
from pipeline.runs.format import Run
from pipeline.store.changes import name_some
from pipeline.terms.months import month_name


def show_training(run: Run) -> None:
    manifest, blocks = run.manifest, run.table("blocks")
    if manifest.simulated:
        say(SIMULATED)
    say(
        f"Run {manifest.id}: {manifest.firms} firms ({manifest.firms_with_text} with text), "
        f"forecast from the end of {month_name(manifest.origin)}.\n"
    )
    used = {name: blocks[(blocks.target == name) & blocks.selected] for name in manifest.validation}
    text = {name: "used" if own.is_text.any() else "no gain" for name, own in used.items()}
    show_validation(run, {"Blocks": {name: len(own) for name, own in used.items()}, "Text": text})
    firms = run.table("firms")
    if left_out := firms.ticker[firms.reason.notna()].tolist():
        say(f"No forecast for {name_some(left_out)}. `tenkcast forecast` gives each reason.")
    say_caveats(run)
