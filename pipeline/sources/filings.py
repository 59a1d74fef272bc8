"""The step that brings in annual reports: the corpus for the bulk, the SEC for dates, later years and gaps."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from pipeline.sources.corpus import search as corpus_search
from pipeline.sources.corpus.search import CorpusSearch, Sought
from pipeline.sources.holdings import Batch, Holdings
from pipeline.sources.job import RefreshJob
from pipeline.sources.members.companies import Firm
from pipeline.sources.sec.documents import fetch_documents
from pipeline.sources.sec.listings import list_reports
from pipeline.sources.sec.reports import Report, only_report, originals
from pipeline.sources.summary import FilingSummary

if TYPE_CHECKING:
    from pipeline.sources.sec.client import Sec

Listed = Mapping[int, Sequence[Report]]


def update_filings(job: RefreshJob, sec: "Sec | None", firms: Sequence[Firm]) -> FilingSummary:
    firms = [firm for firm in firms if firm.ciks]
    before = _statuses(job)
    listed = list_reports(job, sec, firms)
    # Whether a predecessor's report counts depends on its successor's, so a firm's listings are used together.
    complete = [firm for firm in firms if listed.keys() >= set(firm.ciks)]
    reports = {report: firm.ticker for firm in reversed(complete) for report in originals(firm.ciks, listed)}
    listed = {cik: listed[cik] for firm in complete for cik in firm.ciks}
    dated = _date_stored(job, listed)

    sought = _sought(job, firms, listed, reports) if job.settings.corpus else {}
    search = CorpusSearch(job, sought)
    from_corpus = search.run()

    from_sec = 0
    if sec and not sec.gave_up:
        deferred = {report for year in search.unfinished for report in sought[year].reports.values()}
        held, in_vain = Holdings(job.store), set(job.ledger.without_item_7)
        gaps = {
            report: ticker
            for report, ticker in reports.items()
            if report not in deferred and report.accession not in in_vain and not held.has(ticker, report)
        }
        from_sec = fetch_documents(job, sec, gaps) if gaps else 0
    new = _statuses(job).sub(before, fill_value=0).clip(lower=0)
    return FilingSummary(from_corpus, from_sec, dated, int(new.get("pointer", 0)), int(new.get("empty", 0)))


def _statuses(job: RefreshJob) -> pd.Series:
    filings = job.store.filings()
    return filings.loc[filings["section"] == "7", "status"].value_counts()


def _date_stored(job: RefreshJob, listed: Listed) -> int:
    """Give filing dates to the reports that were stored with only a fiscal year."""
    filings = job.store.filings()
    undated = filings[filings["filing_date"].isna() & filings["cik"].isin(listed) & (filings["section"] == "7")]
    batch = Batch(job.store)
    for row in undated.dropna(subset="fiscal_year").itertuples():
        if report := only_report(listed[row.cik], row.fiscal_year):
            batch.add(row.source, report.cik, report.fiscal_year, report, texts={})
    batch.flush()
    return batch.stored


def _sought(job: RefreshJob, firms: Sequence[Firm], listed: Listed, reports: Mapping[Report, str]) -> dict[int, Sought]:
    held = Holdings(job.store)
    unlisted = {cik for firm in firms for cik in firm.ciks} - listed.keys()
    sought = {}
    for year in range(job.settings.since, corpus_search.LAST_YEAR + 1):
        candidates = (only_report(own, year) for own in listed.values())
        certain = {report.cik: report for report in candidates if report and report in reports}
        missing = {cik for cik, report in certain.items() if not held.has(reports[report], report)}
        missing |= {cik for cik in unlisted if not held.has_year(cik, year)}
        sought[year] = Sought(dict.fromkeys(unlisted) | certain, frozenset(missing))
    return sought
