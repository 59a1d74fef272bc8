"""tenkcast retrain"""

from typing import Annotated

import typer

from app.options import RanksOption, WorkspaceOption


def retrain(
    if_due: Annotated[
        bool, typer.Option("--if-due", help="Only if none has succeeded since the yearly date. Safe to call daily.")
    ] = False,
    no_refresh: Annotated[bool, typer.Option("--no-refresh", help="Train on the store as it is.")] = False,
    ranks: RanksOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Refresh, train, score earlier runs, and make the new run current if it passes its checks."""
    from app.unattended import RetrainRequest, retrain_and_report
    from pipeline.workspace.folder import Workspace

    retrain_and_report(RetrainRequest(Workspace.locate(workspace), if_due, not no_refresh, ranks))
