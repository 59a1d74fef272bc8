"""tenkcast forecast"""

from typing import Annotated

import typer

from app.options import OutOption, WorkspaceOption
from pipeline.errors import TenkcastError, UsageError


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
    from app import console, outlook
    from pipeline.runs import catalogue, selection
    from pipeline.terms.months import parse_month
    from pipeline.workspace.tabular import check_destination, write_table

    origin = parse_month(as_of) if as_of not in (None, "latest") else None
    if out:
        check_destination(out)
    opened = console.open_workspace(workspace)
    chosen = catalogue.find(opened, run) if run else catalogue.current(opened)
    if chosen is None:
        first = "" if opened.exists else "`tenkcast refresh` or `tenkcast import`, then "
        raise TenkcastError(f"There are no forecasts in {opened.root} yet. Run {first}`tenkcast train`.")
    if as_of:
        from pipeline.jobs.training import update

        chosen = update(opened, chosen, origin, console.TerminalProgress())
        if not run and origin is None:
            catalogue.publish(opened, chosen)
    if chosen.manifest.kind == "backtest" and not out:
        raise UsageError(f"Run {chosen.manifest.id} is a backtest. Add --out FILE to get its forecasts.")

    names = selection.known_tickers(chosen, tickers or [])
    forecasts = selection.forecasts(chosen, names, model or (None if out else "tsrga"))
    if out:
        write_table(selection.labelled(forecasts, chosen), out)
        console.warn(f"Wrote {len(forecasts):,} forecasts to {out}.")
    elif names:
        outlook.show_companies(chosen, forecasts, names)
    else:
        outlook.show_all(chosen, forecasts)
