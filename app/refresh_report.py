"""What a refresh did, on the terminal."""

from itertools import groupby

from pipeline.sources.summary import RefreshCheck, RefreshSummary
from pipeline.store.changes import counted


def summary_lines(summary: RefreshSummary) -> list[str]:
    prices, filings = summary.prices, summary.filings
    through = f"; the index runs to {prices.through}" if prices.through else ""
    asides = {
        "earlier ones given their filing dates": filings.dated,
        "that had no sound Item 7 before": filings.recovered,
        "whose Item 7 only points elsewhere": filings.pointers,
        "without an Item 7": filings.without_item_7,
    }
    lines = [
        f"Firms    {summary.firms:,} covered; {summary.new_companies:,} new on the list of companies",
        f"Prices   {prices.fetched:,} fetched, {prices.unchanged:,} already up to date, {prices.failed:,} failed"
        + through,
        f"Reports  {filings.from_corpus:,} from EDGAR-CORPUS, {filings.from_sec:,} from the SEC"
        + "".join(f"; {count:,} {what}" for what, count in asides.items() if count),
        *([f"Earnings {counted(filings.earnings, 'new date')} of releases"] if filings.earnings else []),
        *(f"Note     {note}" for note in summary.notes),
    ]
    for (source, reason), alike in groupby(summary.failures, key=lambda failure: (failure.source, failure.reason)):
        tickers = "".join(f", {failure.ticker}" for failure in alike if failure.ticker)
        lines.append(f"Failed   {source}{tickers}: {reason}.")
    return lines


def check_lines(check: RefreshCheck) -> list[str]:
    width = max(len(each.source) for each in check.sources)
    lines = []
    for each in check.sources:
        took = "" if each.status == "skipped" else f" ({each.seconds:.1f} s)"
        lines.append(f"{each.source:{width}}  {each.status:7}  {each.finding}{took}")
        if each.advice:
            lines.append(f"{'':{width + 9}}  {each.advice}")
    return lines
