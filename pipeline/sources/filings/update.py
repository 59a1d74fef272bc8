"""The step that brings in annual reports, the newest first, each from the cheaper source or else from the other."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING

import pandas as pd

from pipeline.sources.corpus.search import CorpusSearch
from pipeline.sources.filings.choice import CorpusChoice, SecState, choose_years
from pipeline.sources.filings.holdings import Batch, Holdings
from pipeline.sources.filings.needs import Listed, Needs
from pipeline.sources.job import RefreshJob
from pipeline.sources.members.companies import Firm
from pipeline.sources.sec.documents import SecDocuments
from pipeline.sources.sec.earnings import store_earnings
from pipeline.sources.sec.listings import update_listings
from pipeline.sources.sec.reports import Report, only_report
from pipeline.sources.summary import CORPUS, SEC, FilingSummary
from pipeline.sources.transport.effort import Effort, sec_pages, sec_reports, size_text
from pipeline.sources.transport.retry import FetchError
from pipeline.store.changes import counted

if TYPE_CHECKING:
    from pipeline.sources.sec.client import Sec

FIRST_PAGES = 3  # of a filer's submissions since 2005, on average
RESUMES = "Ctrl-C stops, and the next refresh carries on from there."
PASSED_OVER = (
    "EDGAR-CORPUS was not downloaded again for a few new firms. Their reports come from the SEC once an "
    "identity is set, or from the corpus if you name them with --tickers."
)


class FilingUpdate:
    def __init__(self, job: RefreshJob, sec: "Sec | None", firms: Sequence[Firm], spent: float) -> None:
        """`spent` are the bytes that the prices take."""
        self._job, self._sec, self._spent = job, sec, spent
        self._firms = [firm for firm in firms if firm.ciks]
        self._search = CorpusSearch(job)
        self._needs = Needs(job, self._firms)

    def outlook(self) -> tuple[Effort, str]:
        """Return what the reports will take, and in words, before the SEC has said which there are."""
        needs, settings = self._needs, self._job.settings
        if self._sec_state() is not SecState.WORKS:
            choice = self._choose(self._sec_state())
            return choice.effort, _corpus_text(choice)
        count = len(needs.gaps(doubted=())) + needs.unlisted_reports()
        pages = sec_pages(len(needs.listed) + FIRST_PAGES * len(needs.unlisted), settings)
        words = f"up to about {counted(count, 'report')}" if count else "any new reports"
        return sec_reports(count, settings) + pages, words

    def run(self) -> FilingSummary:
        job = self._job
        before = job.store.filings()
        if self._sec:
            update_listings(job, self._sec, self._firms)
            self._needs = Needs(job, self._firms)
        earnings = store_earnings(job.store, self._needs.listed_firms, self._needs.listings)
        dated = _date_stored(job, before, self._needs.listed)
        documents = self._fetch(self._sec) if self._sec and self._sec_state() is SecState.WORKS else None
        cuts, failed = (documents.cuts, documents.failed) if documents else ({}, {})
        if (state := self._sec_state()) is not SecState.WORKS or failed or self._needs.unlisted:
            self._stand_in(SecState.PATCHY if state is SecState.WORKS else state)
        self._report(failed)
        new, held = _statuses(job.store.filings()) - _statuses(before), Holdings(job.store, before)
        recovered = sum(sound and held.has(self._needs.tickers[report], report) for report, sound in cuts.items())
        return FilingSummary(self._search.stored, len(cuts), dated, new["pointer"], new["empty"], recovered, earnings)

    def _fetch(self, sec: "Sec") -> SecDocuments:
        """Go back through the years. What the corpus lacks, only points to or fails on is the SEC's next gap."""
        job, needs = self._job, self._needs
        doubted = needs.doubted()
        documents = SecDocuments(job, sec, doubted)
        choice = self._choose(SecState.WORKS)
        later = {report for way in choice.passes if way.files for report in way.reports.values()}
        self._announce(len(set(needs.gaps(doubted)) - later), choice)

        def from_sec(kind: str, is_due: Callable[[Report], bool]) -> None:
            tried = documents.cuts.keys() | documents.failed.keys()
            due = [report for report in needs.gaps(doubted) if is_due(report) and report not in tried]
            if due and not sec.gave_up:
                documents.fetch(f"Fetching {counted(len(due), f'{kind} report')} from the SEC", due)

        from_sec("latest", (needs.latest() - later).__contains__)
        for way in choice.passes:
            from_sec("earlier", partial(_is_after, way.year))
            self._search.search(way)
        from_sec("earlier", lambda report: True)
        self._spent += choice.effort.size + sec_reports(len(documents.cuts), job.settings).size
        return documents

    def _stand_in(self, state: SecState) -> None:
        choice = self._choose(state)
        self._announce(0, choice)
        for way in choice.passes:
            self._search.search(way)
        if choice.passed_over and state is SecState.SKIPPED:
            self._job.notes.append(PASSED_OVER)
        if choice.over_budget:
            self._job.notes.append(
                f"EDGAR-CORPUS stands in for the SEC up to {self._job.settings.fallback_gigabytes:g} GB a refresh, "
                f"which leaves {_span(choice.over_budget)}. Refresh again, or raise refresh.fallback_gigabytes."
            )

    def _report(self, failed: dict[Report, FetchError]) -> None:
        """What the other source made good is no failure."""
        if not failed and not self._search.failed:
            return
        job, needs, held = self._job, self._needs, Holdings(self._job.store)
        for report, error in failed.items():
            if not held.has_text(needs.tickers[report], report):
                job.fail(SEC, needs.tickers[report], f"the {report.form} of {report.filed} was not read: {error}")
        sought = needs.sought()
        for reason, alike in groupby(self._search.failed, self._search.failed.get):
            years = list(alike)
            if any(sought[year].missing for year in years):
                job.fail(CORPUS, None, f"{_span(years)} was not finished: {reason}")
            else:
                job.notes.append(f"The SEC stood in for EDGAR-CORPUS, which failed for {_span(years)}: {reason}.")

    def _announce(self, reports: int, choice: CorpusChoice) -> None:
        parts = [f"{counted(reports, 'report')} from the SEC" if reports else "", _corpus_text(choice)]
        if any(parts):
            effort = sec_reports(reports, self._job.settings) + choice.effort
            self._job.progress.note(f"Now {' and '.join(filter(None, parts))}: about {effort}. {RESUMES}")

    def _choose(self, state: SecState) -> CorpusChoice:
        return choose_years(self._job, self._search, self._needs.sought(), state, self._spent)

    def _sec_state(self) -> SecState:
        if not self._job.settings.identity:
            return SecState.SKIPPED
        return SecState.WORKS if self._sec and not self._sec.gave_up else SecState.DOWN


def _is_after(year: int, report: Report) -> bool:
    return report.fiscal_year > year


def _corpus_text(choice: CorpusChoice) -> str:
    years = [way.year for way in choice.passes if way.files]
    return f"EDGAR-CORPUS ({size_text(choice.effort.size)} for {_span(years)})" if years else ""


def _span(years: Sequence[int]) -> str:
    return f"{min(years)}-{max(years)}" if len(years) > 1 else str(years[0])


def _statuses(filings: pd.DataFrame) -> Counter[str]:
    return Counter(filings.loc[filings["section"] == "7", "status"].tolist())


def _date_stored(job: RefreshJob, filings: pd.DataFrame, listed: Listed) -> int:
    """Give filing dates to the reports that were stored with only a fiscal year."""
    undated = filings[filings["filing_date"].isna() & filings["cik"].isin(listed) & (filings["section"] == "7")]
    batch = Batch(job.store)
    for row in undated.dropna(subset="fiscal_year").itertuples():
        if report := only_report(listed[row.cik], row.fiscal_year):
            batch.add(row.source, report.cik, report.fiscal_year, report, texts={})
    batch.flush()
    return batch.stored
