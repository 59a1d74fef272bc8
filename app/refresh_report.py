"""What a refresh did, on the terminal."""

from itertools import groupby

from pipeline.sources.summary import RefreshSummary


def summary_lines(summary: RefreshSummary) -> list[str]:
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
