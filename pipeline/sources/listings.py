"""The step that learns which annual reports each firm has filed, and when."""

from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import AwareDatetime, BaseModel, ValidationError

from pipeline import atomic
from pipeline.sources.companies import Firm
from pipeline.sources.job import Job
from pipeline.sources.overlap import overlapped
from pipeline.sources.reports import Report
from pipeline.sources.retry import FetchError, ServiceDown
from pipeline.sources.summary import SEC

if TYPE_CHECKING:
    from pipeline.sources.sec import Sec

RESUMABLE = timedelta(hours=12)  # for which an interrupted refresh's listings need no second look
LATE_POSTING = timedelta(days=7)  # a filing may show up some days after its date


class _Listing(BaseModel):
    since: date
    checked: AwareDatetime
    reports: list[Report]


def list_reports(job: Job, sec: "Sec | None", firms: Sequence[Firm]) -> dict[int, list[Report]]:
    """Return each CIK's reports and amendments since the settings' year.

    Where the SEC cannot be asked, the last listing stands in; a CIK without one is left out.
    """
    owners = {cik: firm.ticker for firm in reversed(firms) for cik in firm.ciks}
    since = date(job.settings.since, 1, 1)
    if sec and owners:
        with job.progress.step(f"Listing the reports of {len(owners):,} filers at the SEC", len(owners)) as advance:
            outcomes = overlapped(lambda cik: _update(job, sec, cik, since), sorted(owners))
            for position, (cik, outcome) in enumerate(outcomes):
                try:
                    outcome.result()
                except FetchError as error:
                    job.fail(SEC, owners[cik], f"the filings of CIK {cik} were not listed: {error}")
                except ServiceDown as error:
                    job.fail(SEC, None, f"stopped with {len(owners) - position:,} filers to list: {error}")
                    break
                advance(1)
    return {
        cik: [report for report in listing.reports if report.filed >= since]
        for cik in sorted(owners)
        if (listing := _remembered(job, cik, since))
    }


def _update(job: Job, sec: "Sec", cik: int, since: date) -> None:
    """Older pages of submissions, of which a bank has dozens, are read once and remembered."""
    known = _remembered(job, cik, since)
    if known and known.checked >= max(job.ledger.unfinished_since or job.started, job.started - RESUMABLE):
        return
    news_from = known.checked.date() - LATE_POSTING if known else since
    reports = {report.accession: report for report in (*(known.reports if known else ()), *sec.reports(cik, news_from))}
    listing = _Listing(since=known.since if known else since, checked=job.started, reports=list(reports.values()))
    atomic.write_text(_file(job, cik), listing.model_dump_json())


def _remembered(job: Job, cik: int, since: date) -> _Listing | None:
    try:
        listing = _Listing.model_validate_json(_file(job, cik).read_bytes())
    except (FileNotFoundError, ValidationError):
        return None
    return listing if listing.since <= since else None


def _file(job: Job, cik: int) -> Path:
    return job.cache / "sec" / f"{cik}.json"
