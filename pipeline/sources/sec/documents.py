"""The step that fetches single reports from the SEC and stores their sections."""

import json
from collections.abc import Collection, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import TypeAdapter

from pipeline.importing.filings.sections import ReportCut
from pipeline.sources.filings.holdings import Batch
from pipeline.sources.job import RefreshJob
from pipeline.sources.sec.overlap import fetch_each
from pipeline.sources.sec.reading import read_report
from pipeline.sources.sec.reports import Report
from pipeline.sources.transport.retry import FetchError
from pipeline.workspace import atomic

if TYPE_CHECKING:
    from pipeline.sources.sec.client import Sec

SOURCE = "sec"
_CUT = TypeAdapter(ReportCut)


class SecDocuments:
    """Until its batch is stored, each report waits in the cache, where it survives a kill.

    `doubted` are the accessions whose stored text looks wrong. Like a report without a sound text, each is read once.
    """

    def __init__(self, job: RefreshJob, sec: "Sec", doubted: Collection[str]) -> None:
        self._job, self._sec, self._doubted = job, sec, doubted
        self._waiting = job.cache / "reports"
        self._batch = Batch(job.store)
        self._settled: set[str] = set()
        self.cuts: dict[Report, bool] = {}  # whether each report that was read has a discussion
        self.failed: dict[Report, FetchError] = {}

    def fetch(self, description: str, reports: Sequence[Report]) -> None:
        wanted = [report for report in reports if not self._recover(report)]
        try:
            self.failed |= fetch_each(self._job, description, wanted, partial(read_report, self._sec), self._add)
        finally:
            self._commit()

    def _recover(self, report: Report) -> bool:
        """Take up a report that an earlier refresh fetched and did not get to store."""
        try:
            self._queue(report, _CUT.validate_json(self._file(report).read_bytes()))
        except (OSError, ValueError):  # absent, damaged or an earlier release's: it is fetched again
            return False
        return True

    def _add(self, report: Report, cut: ReportCut) -> None:
        atomic.write_text(self._file(report), json.dumps(asdict(cut)))
        self._queue(report, cut)
        if self._batch.due:
            self._commit()

    def _queue(self, report: Report, cut: ReportCut) -> None:
        self._batch.add(SOURCE, report.cik, report.fiscal_year, report, cut.texts)
        self.cuts[report] = cut.reason is None
        if cut.reason or report.accession in self._doubted:
            self._settled.add(report.accession)

    def _commit(self) -> None:
        self._batch.flush()
        self._job.ledger.settled = sorted({*self._job.ledger.settled, *self._settled})
        self._job.save_ledger()
        atomic.discard(self._waiting)

    def _file(self, report: Report) -> Path:
        return self._waiting / f"{report.accession}.json"
