"""tenkcast refresh"""

from itertools import groupby
from typing import TYPE_CHECKING, Annotated

import typer

from app.options import WorkspaceOption, split_commas
from pipeline.errors import TenkcastError

if TYPE_CHECKING:
    from pipeline.sources.summary import RefreshSummary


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
    from app import console
    from pipeline.sources.refresh import refresh as refresh_workspace
    from pipeline.workspace.settings import load_settings

    opened = console.open_workspace(workspace)
    try:
        summary = refresh_workspace(
            opened,
            load_settings(opened),
            tickers=split_commas(tickers),
            since=since,
            accept_shorter=accept_shorter,
            progress=console.TerminalProgress(),
        )
    except KeyboardInterrupt:
        raise TenkcastError("The refresh was interrupted. Run it again to carry on from here.") from None
    for line in summary_lines(summary):
        console.say(line)
    if not summary.complete:
        raise TenkcastError("The refresh is incomplete. The rest was stored; run it again to retry what failed.")


def summary_lines(summary: "RefreshSummary") -> list[str]:
    prices, filings = summary.prices, summary.filings
    through = f"; the index runs to {prices.through}" if prices.through else ""
    asides = {
        "earlier ones given their filing dates": filings.dated,
        "whose Item 7 only points elsewhere": filings.pointers,
        "without an Item 7": filings.without_item_7,
    }
    lines = [
        f"Firms    {summary.firms:,} covered; {summary.new_companies:,} new on the list of companies",
        f"Prices   {prices.fetched:,} fetched, {prices.unchanged:,} already up to date, {prices.failed:,} failed"
        + through,
        f"Reports  {filings.from_corpus:,} from EDGAR-CORPUS, {filings.from_sec:,} from the SEC"
        + "".join(f"; {count:,} {what}" for what, count in asides.items() if count),
        *(f"Note     {note}" for note in summary.notes),
    ]
    for (source, reason), alike in groupby(summary.failures, key=lambda failure: (failure.source, failure.reason)):
        tickers = "".join(f", {failure.ticker}" for failure in alike if failure.ticker)
        lines.append(f"Failed   {source}{tickers}: {reason}.")
    return lines
