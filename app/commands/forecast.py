"""tenkcast forecast"""

from pathlib import Path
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
    filing: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Forecast a new company from its 10-K, S-1 or Form 10."),
    ] = None,
    sector: Annotated[str | None, typer.Option(metavar="NAME", help="The sector of that company.")] = None,
    out: OutOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Show or write the stored forecasts, or forecast a company from its filing."""
    from app import console, outlook
    from pipeline.runs import catalogue, selection
    from tenkcast.forecasts import read_filing, stored_forecasts

    opened = console.open_workspace(workspace)
    if filing is not None or sector is not None:
        from app.newcomer_report import show_filing

        found = read_filing(filing, sector, tickers, run, model, as_of, out, opened)
        show_filing(found)
        return console.warn(f"Wrote {len(found.forecasts)} forecasts to {out}.") if out else None
    model = model or (None if out else "tsrga")
    forecasts = stored_forecasts(tickers, run, model, as_of, out, opened)
    if out:
        for caution in forecasts.attrs["cautions"]:
            console.warn(caution)
        return console.warn(f"Wrote {len(forecasts):,} forecasts to {out}.")
    chosen = catalogue.find(opened, forecasts.attrs["run"])
    if chosen.manifest.kind == "backtest":
        raise UsageError(f"Run {chosen.manifest.id} is a backtest. Add --out FILE to get its forecasts.")
    if names := selection.known_tickers(chosen, tickers or []):
        outlook.show_companies(chosen, forecasts, names)
    else:
        outlook.show_all(chosen, forecasts)
