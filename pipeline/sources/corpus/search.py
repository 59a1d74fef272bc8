"""The step that searches a year of EDGAR-CORPUS for our firms' reports, from wherever it was left."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

from pipeline.importing.filings.cells import cut_cell
from pipeline.progress import Advance
from pipeline.sources.corpus.rows import CorpusFile
from pipeline.sources.filings.holdings import Batch
from pipeline.sources.job import RefreshJob
from pipeline.sources.ledger import CorpusYear
from pipeline.sources.sec.reports import Report
from pipeline.sources.summary import CORPUS
from pipeline.sources.transport.retry import FetchError, Missing, Retrier, ServiceDown, Transient

if TYPE_CHECKING:
    from pipeline.sources.corpus.client import Corpus

SOURCE = "edgar-corpus"
USUAL_YEAR_BYTES = 1_900_000_000
REPOSITORY_ADVICE = "Check refresh.corpus_repository, or set corpus = false to use the SEC alone"


@dataclass(frozen=True)
class CorpusPass:
    """One way through a fiscal year's files: from their start, or on from where an earlier refresh stopped."""

    year: int
    files: list[CorpusFile]  # empty if the Hub did not list them
    state: CorpusYear
    reports: Mapping[int, Report | None]  # by CIK, those to keep; None where the SEC's listing is not at hand

    @property
    def size(self) -> int:
        """The bytes still to come."""
        left = sum(file.size - self.state.offsets.get(file.key, 0) for file in self.files)
        return left if self.files else USUAL_YEAR_BYTES


class CorpusSearch:
    def __init__(self, job: RefreshJob) -> None:
        self._job = job
        self._retrier = Retrier("The Hugging Face Hub", job.settings, job.progress)
        self._batch = Batch(job.store)
        self._files: dict[int, list[CorpusFile]] = {}
        self._trouble = job.offline.get(CORPUS)
        self.failed: dict[int, str] = {}  # year -> why it was not finished

    @property
    def stored(self) -> int:
        return self._batch.stored

    def files(self, year: int) -> list[CorpusFile]:
        """Return the year's files with their true sizes; none once the Hub has failed to list a year."""
        if year not in self._files and not self._trouble:
            try:
                self._files[year] = self._retrier.call(partial(self._corpus.files, year))
            except Missing as error:
                self._trouble = f"{error}. {REPOSITORY_ADVICE}"
            except (FetchError, ServiceDown) as error:
                self._trouble = str(error)
        return self._files.get(year, [])

    def search(self, way: CorpusPass) -> None:
        if not way.files:
            self.failed[way.year] = str(self._trouble)
            return
        self._job.ledger.corpus[way.year] = way.state
        try:
            with self._job.progress.step(f"Streaming EDGAR-CORPUS for {way.year}", way.size) as advance:
                for file in way.files:
                    while way.state.offsets.get(file.key, 0) < file.size:
                        self._retrier.call(partial(self._read_on, file, way, advance))
        except (FetchError, ServiceDown) as error:
            self.failed[way.year] = str(error)
            return
        self._job.ledger.corpus[way.year] = CorpusYear(searched=way.state.searched | way.state.searching)
        self._job.save_ledger()

    @cached_property
    def _corpus(self) -> "Corpus":
        from pipeline.sources.corpus.client import Corpus

        return Corpus(self._job.settings, self._job.cache / "datasets", self._job.notes.append)

    def _read_on(self, file: CorpusFile, way: CorpusPass, advance: Advance) -> None:
        """Read until the file ends or breaks. A break after some headway does not count as a failed attempt."""
        start = offset = way.state.offsets.get(file.key, 0)
        try:
            for line in self._corpus.lines(file, way.reports, start):
                if line.cik is not None and line.texts is not None:
                    item_7 = cut_cell(line.texts["item_7"]).texts["item_7"]
                    self._batch.add(SOURCE, line.cik, file.year, way.reports[line.cik], line.texts | {"item_7": item_7})
                advance(line.end - offset)
                offset = line.end
                if self._batch.due:
                    self._checkpoint(file, way.state, offset)
        except Transient:
            if offset == start:
                raise
        finally:
            self._checkpoint(file, way.state, offset)

    def _checkpoint(self, file: CorpusFile, state: CorpusYear, offset: int) -> None:
        self._batch.flush()
        state.offsets[file.key] = offset
        self._job.save_ledger()
