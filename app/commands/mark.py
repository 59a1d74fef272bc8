"""tenkcast mark"""

from typing import Annotated

import typer

from app.options import WorkspaceOption


def mark(
    ticker: Annotated[str, typer.Argument(metavar="TICKER")],
    date: Annotated[str, typer.Argument(metavar="YYYY-MM-DD")],
    verdict: Annotated[str, typer.Argument(metavar="right|wrong|clear", help="clear withdraws an earlier mark.")],
    workspace: WorkspaceOption = None,
) -> None:
    """Say that a day's price and volume are right, or wrong and to be left out."""
    import tenkcast
    from app import console

    tenkcast.mark(ticker, date, verdict, workspace=console.open_workspace(workspace))
    console.say("Noted. `tenkcast forecast --as-of latest` or `tenkcast train` brings it into the forecasts.")
