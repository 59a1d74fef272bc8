"""The step that learns which annual reports and earnings releases each firm has filed, and when."""

from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import AwareDatetime, BaseModel, ValidationError

from pipeline.sources.job import RefreshJob
from pipeline.sources.members.companies import Firm
from pipeline.sources.sec.overlap import fetch_each
from pipeline.sources.sec.reports import Report
from pipeline.sources.summary import SEC
from pipeline.workspace import atomic

if TYPE_CHECKING:
    from pipeline.sources.sec.client import Sec

RESUMABLE = timedelta(hours=12)  # for which an interrupted refresh's listings need no second look
LATE_POSTING = timedelta(days=7)  # a filing may show up some days after its date


class FilerListing(BaseModel):
    since: date
    checked: AwareDatetime
    reports: list[Report]
    earnings: list[date] | None = None  # None from a release that did not read them


def update_listings(job: RefreshJob, sec: "Sec", firms: Sequence[Firm]) -> None:
    owners = {cik: firm.ticker for firm in reversed(firms) for cik in firm.ciks}
    failed = fetch_each(
        job,
        f"Listing the reports of {len(owners):,} filers at the SEC",
        sorted(owners),
        fetch=lambda cik: _news(job, sec, cik),
        take=lambda cik, listing: _remember(job, cik, listing),
    )
    for cik, error in failed.items():
        job.fail(SEC, owners[cik], f"the list of CIK {cik}'s filings was not read: {error}")


def last_listings(job: RefreshJob, firms: Sequence[Firm]) -> dict[int, FilerListing]:
    """Return each CIK's listing as it was last read, if it reaches back to the settings' year."""
    ciks = sorted({cik for firm in firms for cik in firm.ciks})
    return {cik: listing for cik in ciks if (listing := _remembered(job, cik))}


def _news(job: RefreshJob, sec: "Sec", cik: int) -> FilerListing | None:
    """Return the listing brought up to date, or None if it is. Older pages, dozens for a bank, are read once."""
    known = _remembered(job, cik)
    if known is None or known.earnings is None:
        since = known.since if known else date(job.settings.since, 1, 1)
        found = sec.submissions(cik, since)
        return FilerListing(since=since, checked=job.started, reports=found.reports, earnings=found.earnings)
    if known.checked >= max(job.ledger.unfinished_since or job.started, job.started - RESUMABLE):
        return None
    news = sec.submissions(cik, known.checked.date() - LATE_POSTING)
    reports = list({report.accession: report for report in (*known.reports, *news.reports)}.values())
    earnings = sorted({*known.earnings, *news.earnings})
    return FilerListing(since=known.since, checked=job.started, reports=reports, earnings=earnings)


def _remember(job: RefreshJob, cik: int, listing: FilerListing | None) -> None:
    if listing:
        atomic.write_text(_file(job, cik), listing.model_dump_json())


def _remembered(job: RefreshJob, cik: int) -> FilerListing | None:
    try:
        listing = FilerListing.model_validate_json(_file(job, cik).read_bytes())
    except (FileNotFoundError, ValidationError):
        return None
    return listing if listing.since.year <= job.settings.since else None


def _file(job: RefreshJob, cik: int) -> Path:
    return job.cache / "sec" / f"{cik}.json"
