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
        str, typer.Option(metavar="2012-2021", help="The years to forecast, each by a model of the December before.")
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
    origins: Annotated[
        str,
        typer.Option(
            metavar="december|monthly",
            help="With monthly, each year's model also forecasts from January to November, as the schedule has it do.",
        ),
    ] = "december",
    newcomers: Annotated[
        bool, typer.Option("--newcomers", help="Also score firms with their prices hidden, by months of prices.")
    ] = False,
    ranks: RanksOption = None,
    out: OutOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Forecast past years from what was known at the time, and score the models."""
    from app import console
    from pipeline.jobs.ranks.running import lead
    from tenkcast.backtests import store_backtests

    def work() -> None:
        opened = console.open_workspace(workspace)
        runs = store_backtests(
            years, protocol, models, topics, sections, members_only, origins, newcomers, ranks, out, opened
        )
        from app.backtest_report import show_backtests

        show_backtests(runs)
        if out:
            console.warn(f"Wrote {out}.")

    lead(work)
