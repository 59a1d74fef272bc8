"""The step that fetches single reports from the SEC and stores their sections."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import TypeAdapter

from pipeline.importing.decoding.files import InputFile
from pipeline.importing.decoding.text import read_text
from pipeline.importing.filings.sections import extract_sections
from pipeline.sources.holdings import Batch
from pipeline.sources.job import RefreshJob
from pipeline.sources.sec.overlap import fetch_each
from pipeline.sources.sec.reports import Report
from pipeline.sources.transport.retry import FetchError, describe
from pipeline.workspace import atomic

if TYPE_CHECKING:
    from pipeline.sources.sec.client import Sec

SOURCE = "sec"
_TEXTS = TypeAdapter(dict[str, str])


def fetch_documents(job: RefreshJob, sec: "Sec", gaps: Mapping[Report, str]) -> int:
    """Fetch the reports of `gaps`, each given with its firm's ticker, and return how many were stored."""
    arrivals = _Arrivals(job)
    # The newest first: they are what a forecast needs if the rest never comes.
    order = sorted(gaps, key=lambda report: (report.filed, report.accession), reverse=True)
    wanted = {report: gaps[report] for report in order if not arrivals.recover(report)}
    try:
        fetch_each(
            job,
            f"Fetching {len(wanted):,} reports from the SEC",
            wanted,
            fetch=sec.document,
            take=arrivals.add,
            name=lambda report: f"the {report.form} of {report.filed}",
        )
    finally:
        arrivals.commit()
    return arrivals.batch.stored


class _Arrivals:
    """Until its batch is stored, each report waits in the cache, where it survives a kill."""

    def __init__(self, job: RefreshJob) -> None:
        self._job = job
        self._waiting = job.cache / "reports"
        self._without_item_7: set[str] = set()
        self.batch = Batch(job.store)

    def recover(self, report: Report) -> bool:
        """Take up a report that an earlier refresh fetched and did not get to store."""
        try:
            texts = _TEXTS.validate_json(self._file(report).read_bytes())
        except (OSError, ValueError):  # absent or damaged: it is fetched again
            return False
        if found := "item_7" in texts:
            self._queue(report, texts)
        return found

    def add(self, report: Report, document: InputFile) -> None:
        texts = _sections(document)
        atomic.write_text(self._file(report), json.dumps(texts))
        self._queue(report, texts)
        if self.batch.due:
            self.commit()

    def commit(self) -> None:
        self.batch.flush()
        self._job.ledger.without_item_7 = sorted({*self._job.ledger.without_item_7, *self._without_item_7})
        self._job.save_ledger()
        atomic.discard(self._waiting)

    def _queue(self, report: Report, texts: dict[str, str]) -> None:
        self.batch.add(SOURCE, report.cik, report.fiscal_year, report, texts)
        if not texts["item_7"].strip():
            self._without_item_7.add(report.accession)

    def _file(self, report: Report) -> Path:
        return self._waiting / f"{report.accession}.json"


def _sections(document: InputFile) -> dict[str, str]:
    try:
        return extract_sections(read_text(document, None))
    except Exception as error:  # one odd document must not end the refresh
        raise FetchError(describe(error)) from error
