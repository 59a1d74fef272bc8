"""The step that learns which annual reports each firm has filed, and when."""

from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import AwareDatetime, BaseModel, ValidationError

from pipeline.sources.job import RefreshJob
from pipeline.sources.members.companies import Firm
from pipeline.sources.sec.overlap import fetch_each
from pipeline.sources.sec.reports import Report
from pipeline.workspace import atomic

if TYPE_CHECKING:
    from pipeline.sources.sec.client import Sec

RESUMABLE = timedelta(hours=12)  # for which an interrupted refresh's listings need no second look
LATE_POSTING = timedelta(days=7)  # a filing may show up some days after its date


class _Listing(BaseModel):
    since: date
    checked: AwareDatetime
    reports: list[Report]


def list_reports(job: RefreshJob, sec: "Sec | None", firms: Sequence[Firm]) -> dict[int, list[Report]]:
    """Return each CIK's reports and amendments since the settings' year.

    Where the SEC cannot be asked, the last listing stands in; a CIK without one is left out.
    """
    owners = {cik: firm.ticker for firm in reversed(firms) for cik in firm.ciks}
    since = date(job.settings.since, 1, 1)
    if sec and owners:
        fetch_each(
            job,
            f"Listing the reports of {len(owners):,} filers at the SEC",
            dict(sorted(owners.items())),
            fetch=lambda cik: _news(job, sec, cik, since),
            take=lambda cik, listing: _remember(job, cik, listing),
            name=lambda cik: f"the list of CIK {cik}'s filings",
        )
    return {
        cik: [report for report in listing.reports if report.filed >= since]
        for cik in sorted(owners)
        if (listing := _remembered(job, cik, since))
    }


def _news(job: RefreshJob, sec: "Sec", cik: int, since: date) -> _Listing | None:
    """Return the listing brought up to date, or None if it is. Older pages, dozens for a bank, are read once."""
    known = _remembered(job, cik, since)
    if known and known.checked >= max(job.ledger.unfinished_since or job.started, job.started - RESUMABLE):
        return None
    news_from = known.checked.date() - LATE_POSTING if known else since
    reports = {report.accession: report for report in (*(known.reports if known else ()), *sec.reports(cik, news_from))}
    return _Listing(since=known.since if known else since, checked=job.started, reports=list(reports.values()))


def _remember(job: RefreshJob, cik: int, listing: _Listing | None) -> None:
    if listing:
        atomic.write_text(_file(job, cik), listing.model_dump_json())


def _remembered(job: RefreshJob, cik: int, since: date) -> _Listing | None:
    try:
        listing = _Listing.model_validate_json(_file(job, cik).read_bytes())
    except (FileNotFoundError, ValidationError):
        return None
    return listing if listing.since <= since else None


def _file(job: RefreshJob, cik: int) -> Path:
    return job.cache / "sec" / f"{cik}.json"
