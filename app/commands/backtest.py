"""tenkcast backtest"""

from typing import Annotated

import typer

from app.options import (
    ModelsOption,
    OutOption,
    ProtocolOption,
    RanksOption,
    SectionsOption,
    WorkspaceOption,
)


def backtest(
    years: Annotated[
        str, typer.Option(metavar="2012-2021", help="The years to forecast, each from the December before.")
    ],
    protocol: ProtocolOption = None,
    models: ModelsOption = None,
    topics: Annotated[
        str | None, typer.Option(metavar="K,K", help="LSI topics; several values are compared. Default: 100.")
    ] = None,
    sections: SectionsOption = None,
    members_only: Annotated[
        bool, typer.Option("--members-only", help="Score only the firms in the index at each origin.")
    ] = False,
    ranks: RanksOption = None,
    out: OutOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Forecast past years from what was known at the time, and score the models."""
    import tenkcast
    from app import console
    from pipeline.jobs.ranks.running import lead

    def work() -> None:
        opened = console.open_workspace(workspace)
        table = tenkcast.backtest(
            years,
            protocol=protocol,
            models=models,
            topics=topics,
            sections=sections,
            members_only=members_only,
            ranks=ranks,
            out=out,
            workspace=opened,
        )
        from app.backtest_report import show_backtests
        from pipeline.runs import catalogue

        show_backtests([catalogue.find(opened, run) for run in table.attrs["runs"]])
        if out:
            console.warn(f"Wrote {out}.")

    lead(work)
