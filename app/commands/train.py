"""tenkcast train"""

from typing import TYPE_CHECKING, Annotated

import typer

from app.options import ModelsOption, ProtocolOption, RanksOption, SectionsOption, WorkspaceOption, split_commas

if TYPE_CHECKING:
    from pipeline.models.cluster import Cluster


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
    from app import mpi
    from pipeline.terms.months import parse_month
    from pipeline.workspace.folder import Workspace
    from pipeline.workspace.settings import load_settings

    origin = parse_month(as_of) if as_of is not None else None
    settings = load_settings(Workspace.locate(workspace)).train.overridden(
        protocol=protocol,
        topics=topics,
        models=split_commas(models),
        sections=split_commas(sections and sections.upper()),
        ranks=ranks,
    )

    def job(cluster: "Cluster") -> None:
        from app import console, reports
        from pipeline.jobs import training
        from pipeline.runs import catalogue

        opened = console.open_workspace(workspace)
        training.require_data(opened)
        with opened.writing():
            run = training.train(opened, settings, origin, console.TerminalProgress(), cluster)
            catalogue.publish(opened, run)
        reports.show_training(run)
        console.say("Next: `tenkcast forecast TICKER`, or `tenkcast dashboard`.")

    mpi.run_on_ranks(settings.ranks, job)
