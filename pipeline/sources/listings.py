"""The step that learns which annual reports each firm has filed, and when."""

from collections.abc import Sequence
from datetime import date, timedelta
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


def list_reports(job: Job, sec: "Sec", firms: Sequence[Firm]) -> dict[int, list[Report]]:
    """Return each CIK's reports and amendments since the settings' year. A CIK that failed is left out."""
    owners = {cik: firm.ticker for firm in reversed(firms) for cik in firm.ciks}
    listed: dict[int, list[Report]] = {}
    with job.progress.step(f"Listing the reports of {len(owners):,} filers at the SEC", len(owners)) as advance:
        for position, (cik, outcome) in enumerate(overlapped(lambda cik: _reports(job, sec, cik), sorted(owners))):
            try:
                listed[cik] = outcome.result()
            except FetchError as error:
                job.fail(SEC, owners[cik], f"the filings of CIK {cik} were not listed: {error}")
            except ServiceDown as error:
                job.fail(SEC, None, f"stopped with {len(owners) - position:,} filers to list: {error}")
                break
            advance(1)
    return listed


def _reports(job: Job, sec: "Sec", cik: int) -> list[Report]:
    """Older pages of submissions, of which a bank has dozens, are read once and remembered."""
    since = date(job.settings.since, 1, 1)
    file = job.cache / "sec" / f"{cik}.json"
    try:
        known = _Listing.model_validate_json(file.read_bytes())
    except (FileNotFoundError, ValidationError):
        known = None
    if known is None or known.since > since:
        known = _Listing(since=since, checked=job.started, reports=sec.reports(cik, since))
    elif known.checked < max(job.ledger.unfinished_since or job.started, job.started - RESUMABLE):
        news_from = known.checked.date() - LATE_POSTING
        older = [report for report in known.reports if report.filed < news_from]
        known = _Listing(since=known.since, checked=job.started, reports=older + sec.reports(cik, news_from))
    if known.checked == job.started:
        atomic.write_text(file, known.model_dump_json())
    return [report for report in set(known.reports) if report.filed >= since]
