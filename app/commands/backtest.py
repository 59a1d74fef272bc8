"""tenkcast backtest"""

import re
from typing import TYPE_CHECKING, Annotated

import typer

from app.options import (
    ModelsOption,
    OutOption,
    ProtocolOption,
    RanksOption,
    SectionsOption,
    WorkspaceOption,
    split_commas,
)
from pipeline.errors import UsageError

if TYPE_CHECKING:
    from pipeline.models.cluster import Cluster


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
    from app import mpi
    from pipeline.workspace.folder import Workspace
    from pipeline.workspace.settings import load_settings
    from pipeline.workspace.tabular import check_destination, write_table

    chosen_years = parse_years(years)
    settings = load_settings(Workspace.locate(workspace)).train.overridden(
        protocol=protocol,
        models=split_commas(models),
        sections=split_commas(sections and sections.upper()),
        ranks=ranks,
    )
    variants = [settings.overridden(topics=count) for count in split_commas(topics) or [None]]
    if out:
        check_destination(out)

    def job(cluster: "Cluster") -> None:
        from app import console, reports
        from pipeline.jobs import backtest as walking

        opened, progress = console.open_workspace(workspace), console.TerminalProgress()
        runs = [walking.backtest(opened, each, chosen_years, members_only, progress, cluster) for each in variants]
        if out:
            write_table(walking.forecasts_asked_for(runs), out)
        reports.show_backtests(runs)
        if out:
            console.warn(f"Wrote {out}.")

    mpi.run_on_ranks(settings.ranks, job)


def parse_years(text: str) -> list[int]:
    years: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*((?:19|20)\d\d)(?:\s*-\s*((?:19|20)\d\d))?\s*", part)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise UsageError(f"--years cannot be {text!r}. Write 2019, 2012-2021 or 2015,2019.")
        years.update(range(int(match[1]), int(match[2] or match[1]) + 1))
    return sorted(years)
