"""tenkcast train"""

from typing import Annotated

import typer

from app.options import ModelsOption, ProtocolOption, RanksOption, SectionsOption, WorkspaceOption


def train(
    as_of: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="The origin. Default: the last completed month.")
    ] = None,
    protocol: ProtocolOption = None,
    topics: Annotated[int | None, typer.Option(metavar="K", help="LSI topics for each item. Default: 100.")] = None,
    models: ModelsOption = None,
    sections: SectionsOption = None,
    ranks: RanksOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Fit the models, and store forecasts for the next twelve months as the current run."""
    import tenkcast
    from app import console
    from pipeline.jobs.ranks.running import lead

    def work() -> None:
        run = tenkcast.train(
            as_of=as_of,
            protocol=protocol,
            topics=topics,
            models=models,
            sections=sections,
            ranks=ranks,
            workspace=console.open_workspace(workspace),
        )
        from app import reports

        reports.show_training(run)
        console.say("Next: `tenkcast forecast TICKER`, or `tenkcast dashboard`.")

    lead(work)
