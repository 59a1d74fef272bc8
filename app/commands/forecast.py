"""tenkcast forecast"""

from typing import Annotated

import typer

from app.options import OutOption, WorkspaceOption
from pipeline.errors import UsageError


def forecast(
    tickers: Annotated[list[str] | None, typer.Argument(metavar="[TICKER]...", help="Default: every firm.")] = None,
    run: Annotated[str | None, typer.Option(metavar="ID", help="Default: the current run.")] = None,
    model: Annotated[str | None, typer.Option(metavar="NAME", help="Default: tsrga on screen, all in a file.")] = None,
    as_of: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM|latest", help="Apply the run's model to a newer month, without training."),
    ] = None,
    out: OutOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Show or write the stored forecasts."""
    import tenkcast
    from app import console, outlook
    from pipeline.runs import catalogue, selection

    opened = console.open_workspace(workspace)
    model = model or (None if out else "tsrga")
    forecasts = tenkcast.forecast(tickers, run=run, model=model, as_of=as_of, out=out, workspace=opened)
    if out:
        return console.warn(f"Wrote {len(forecasts):,} forecasts to {out}.")
    chosen = catalogue.find(opened, forecasts.attrs["run"])
    if chosen.manifest.kind == "backtest":
        raise UsageError(f"Run {chosen.manifest.id} is a backtest. Add --out FILE to get its forecasts.")
    if names := selection.known_tickers(chosen, tickers or []):
        outlook.show_companies(chosen, forecasts, names)
    else:
        outlook.show_all(chosen, forecasts)
