"""What the firms have filed, set against what the store holds."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from pipeline.sources.corpus.rows import LAST_YEAR
from pipeline.sources.filings.holdings import Holdings
from pipeline.sources.job import RefreshJob
from pipeline.sources.members.companies import Firm
from pipeline.sources.sec.listings import last_listings
from pipeline.sources.sec.reports import Report, only_report, originals
from pipeline.store.quality.texts import suspect_texts

Listed = Mapping[int, Sequence[Report]]


@dataclass(frozen=True)
class Sought:
    """One fiscal year's rows of the corpus that could be used."""

    reports: Mapping[int, Report | None]  # by CIK; None where the SEC's listing is not at hand
    missing: frozenset[int]  # the CIKs among them that the store lacks


class Needs:
    """As of the last listings that were read. Each question looks at the store afresh."""

    def __init__(self, job: RefreshJob, firms: Sequence[Firm]) -> None:
        self._job = job
        self.listings = last_listings(job, firms)
        # Whether a predecessor's report counts depends on its successor's, so a firm's listings are used together.
        self.listed_firms = [firm for firm in firms if self.listings.keys() >= set(firm.ciks)]
        self.listed: Listed = {
            cik: [report for report in self.listings[cik].reports if report.filed.year >= job.settings.since]
            for firm in self.listed_firms
            for cik in firm.ciks
        }
        self.unlisted = {cik for firm in firms for cik in firm.ciks} - self.listed.keys()
        self.tickers = {
            report: firm.ticker for firm in reversed(self.listed_firms) for report in originals(firm.ciks, self.listed)
        }

    def latest(self) -> set[Report]:
        """Return each firm's newest report, which is all the text that its forecast needs."""
        return set({ticker: report for report, ticker in self.tickers.items()}.values())

    def gaps(self, doubted: Collection[str]) -> list[Report]:
        """Return the reports without a sound text that the SEC has not yet been asked for, the newest first."""
        if not self.tickers:
            return []
        held, settled = Holdings(self._job.store), set(self._job.ledger.settled)
        gaps = [
            report
            for report, ticker in self.tickers.items()
            if report.accession not in settled and (report.accession in doubted or not held.has_text(ticker, report))
        ]
        return sorted(gaps, key=lambda report: (report.filed, report.accession), reverse=True)

    def doubted(self) -> set[str]:
        """Return the accessions whose stored text looks like an index row, a whole report or an overrun."""
        suspects = Holdings(self._job.store, suspect_texts(self._job.store))
        return {report.accession for report, ticker in self.tickers.items() if suspects.has(ticker, report)}

    def unlisted_reports(self) -> int:
        """Return about how many more reports the SEC will list: one a year for each filer."""
        held, now = Holdings(self._job.store), self._job.started
        years = range(self._job.settings.since - 1, now.year)
        unknown = sum(not held.has_year(cik, year) for cik in self.unlisted for year in years)
        return unknown + round(sum((now - self.listings[cik].checked).days for cik in self.listed) / 365)

    def sought(self) -> dict[int, Sought]:
        """Return what each year of the corpus could give, the newest first."""
        if not self._job.settings.corpus:
            return {}
        held, settled = Holdings(self._job.store), set(self._job.ledger.settled)
        sought = {}
        for year in range(LAST_YEAR, self._job.settings.since - 1, -1):
            candidates = (only_report(own, year) for own in self.listed.values())
            certain = {report.cik: report for report in candidates if report and report in self.tickers}
            missing = {cik for cik in self.unlisted if not held.has_year(cik, year)} | {
                cik
                for cik, report in certain.items()
                if report.accession not in settled and not held.has(self.tickers[report], report)
            }
            sought[year] = Sought(dict.fromkeys(self.unlisted) | certain, frozenset(missing))
        return sought
