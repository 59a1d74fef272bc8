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
    check: Annotated[
        bool, typer.Option("--check", help="Only try each source with one small request, and say which works.")
    ] = False,
) -> None:
    """Fetch companies, prices and 10-K reports from Yahoo, EDGAR-CORPUS and the SEC."""
    import tenkcast
    from app import console
    from app.refresh_report import check_lines, summary_lines
    from pipeline.sources.summary import RefreshCheck

    opened = console.open_workspace(workspace)
    try:
        result = tenkcast.refresh(
            since=since, tickers=tickers, accept_shorter=accept_shorter, check=check, workspace=opened
        )
    except KeyboardInterrupt:
        raise TenkcastError("The refresh was interrupted. Run it again to carry on from here.") from None
    if isinstance(result, RefreshCheck):
        lines, failure = check_lines(result), f"Not working: {', '.join(each.source for each in result.failures)}."
    else:
        lines = summary_lines(result)
        failure = "The refresh is incomplete. The rest was stored; run it again to retry what failed."
    for line in lines:
        console.say(line)
    if not result.complete:
        raise TenkcastError(failure)
