"""tenkcast refresh"""

from typing import Annotated

import typer

from app.options import WorkspaceOption
from pipeline.errors import TenkcastError


def refresh(
    workspace: WorkspaceOption = None,
    since: Annotated[
        int | None,
        typer.Option(metavar="YEAR", help="The first year of reports. Prices go back at least ten years regardless."),
    ] = None,
    tickers: Annotated[
        str | None, typer.Option(metavar="A,B", help="Only these firms. Default: today's S&P 500.")
    ] = None,
    accept_shorter: Annotated[
        bool, typer.Option("--accept-shorter", help="Let Yahoo's histories of --tickers replace longer stored ones.")
    ] = False,
) -> None:
    """Fetch companies, prices and 10-K reports from Yahoo, EDGAR-CORPUS and the SEC."""
    import tenkcast
    from app import console
    from app.refresh_report import summary_lines

    opened = console.open_workspace(workspace)
    try:
        summary = tenkcast.refresh(since=since, tickers=tickers, accept_shorter=accept_shorter, workspace=opened)
    except KeyboardInterrupt:
        raise TenkcastError("The refresh was interrupted. Run it again to carry on from here.") from None
    for line in summary_lines(summary):
        console.say(line)
    if not summary.complete:
        raise TenkcastError("The refresh is incomplete. The rest was stored; run it again to retry what failed.")
