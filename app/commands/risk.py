"""tenkcast risk"""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from app.options import OutOption, WorkspaceOption


def risk(
    holdings: Annotated[
        list[str] | None,
        typer.Argument(metavar="[HOLDINGS]", help="AAPL=60,JPM=40, or a CSV or Excel file. Default: every company."),
    ] = None,
    months: Annotated[int, typer.Option(metavar="1|3|12", help="The period ahead.")] = 12,
    run: Annotated[str | None, typer.Option(metavar="ID", help="Default: the current run.")] = None,
    out: OutOption = None,
    covariance: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the annualised matrix to a .csv or .parquet file.")
    ] = None,
    decimal: Annotated[str | None, typer.Option(metavar="MARK", help="The holdings' decimal mark: . or ,")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="Their code page, such as cp1251.")] = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Show the volatility and beta of every company, or the risk of a portfolio."""
    import tenkcast
    from app import console, risk_report
    from pipeline.runs import selection
    from tenkcast.portfolios import HoldingsWarning

    opened = console.open_workspace(workspace)
    given = " ".join(holdings) if holdings else None  # the shell splits "AAPL=60, JPM=40"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=HoldingsWarning)  # the report says the same
        table = tenkcast.risk(
            given,
            months=months,
            run=run,
            out=out,
            covariance=covariance,
            decimal=decimal,
            encoding=encoding,
            workspace=opened,
        )
    chosen = selection.chosen_run(opened, table.attrs["run"])
    if table.portfolio:
        risk_report.show_portfolio(chosen, table.portfolio)
    elif not (out or covariance):
        risk_report.show_listed(chosen, table, months)
    if out:
        console.warn(f"Wrote {len(table):,} rows to {out}.")
    if covariance:
        console.warn(f"Wrote the covariances of {table.volatility.count():,} companies to {covariance}.")
