"""The step that searches EDGAR-CORPUS for our firms' reports, in the years where that is the quicker way."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

from pipeline.progress import Advance
from pipeline.sources.holdings import Batch
from pipeline.sources.job import RefreshJob
from pipeline.sources.ledger import CorpusYear
from pipeline.sources.sec.reports import Report
from pipeline.sources.summary import CORPUS
from pipeline.sources.transport.retry import FetchError, Missing, Retrier, ServiceDown, Transient

if TYPE_CHECKING:
    from pipeline.sources.corpus.client import Corpus, CorpusFile

SOURCE = "edgar-corpus"
LAST_YEAR = 2020
USUAL_YEAR_BYTES = 1_900_000_000
# One report from the SEC takes about a second, as does this much of the corpus on a 160 Mbit/s line.
BYTES_WORTH_A_REPORT = 20_000_000


@dataclass(frozen=True)
class Sought:
    """One fiscal year's rows that could be used: CIK -> its report, or None where the SEC's listing is not at hand."""

    reports: Mapping[int, Report | None]
    missing: frozenset[int]  # the CIKs among them that the store lacks


class CorpusSearch:
    def __init__(self, job: RefreshJob, sought: Mapping[int, Sought]) -> None:
        self._job, self._sought = job, sought
        self._retrier = Retrier("The Hugging Face Hub", job.settings, job.progress)
        self._batch = Batch(job.store)
        self.unfinished: set[int] = set()  # years to come back to, whose reports are not asked of the SEC meanwhile

    @cached_property
    def _corpus(self) -> "Corpus":
        from pipeline.sources.corpus.client import Corpus

        return Corpus(self._job.settings, self._job.cache / "datasets")

    def run(self) -> int:
        """Return the number of reports stored."""
        files = self._plan()
        if not files:
            return 0
        left = sum(file.size - self._state(file.year).offsets.get(file.key, 0) for file in files)
        years = sorted({file.year for file in files})
        span = f"{years[0]}-{years[-1]}" if len(years) > 1 else str(years[0])
        self._job.progress.note(
            f"EDGAR-CORPUS: about to download {size_text(left)} for {span}. Only our firms' Items 7, 1A and 7A "
            "are kept. Ctrl-C stops, and the next refresh carries on from there."
        )
        with self._job.progress.step("Streaming EDGAR-CORPUS", left) as advance:
            for year in reversed(years):
                try:
                    self._search([file for file in files if file.year == year], advance)
                except FetchError as error:
                    self._job.fail(CORPUS, None, f"{year} was not finished: {error}")
                except ServiceDown as error:
                    self._job.fail(CORPUS, None, f"stopped at {year}: {error}")
                    break
        return self._batch.stored

    def _plan(self) -> "list[CorpusFile]":
        """Choose the years, and write into the ledger whom each is searched for."""
        files: list[CorpusFile] = []
        trouble = self._job.offline.get(CORPUS)
        passed_over = 0
        for year, sought in self._sought.items():
            state = self._state(year)
            new = sought.missing - state.searched - state.searching
            resumable = bool(state.searching) and state.searching <= sought.reports.keys()
            wanted = sought.missing - state.searched
            if not wanted and not resumable:
                continue
            listed = None
            try:
                listed = None if trouble else self._retrier.call(partial(self._corpus.files, year))
            except Missing as error:
                trouble = f"{error}. Check refresh.corpus_repository, or set corpus = false to use the SEC alone"
            except (FetchError, ServiceDown) as error:
                trouble = str(error)
            size = sum(file.size for file in listed) if listed else USUAL_YEAR_BYTES
            if self._worthwhile(state, len(new if resumable else wanted), size):
                state = CorpusYear(searched=state.searched, searching=set(wanted))
            elif not resumable:
                passed_over += 1
                continue
            self.unfinished.add(year)
            if listed:
                self._job.ledger.corpus[year] = state
                files += listed
            else:
                self._job.fail(CORPUS, None, trouble)
        self._job.save_ledger()
        if passed_over and not self._job.settings.identity:
            self._job.notes.append(
                "EDGAR-CORPUS was not downloaded again for a few new firms. Their reports come from the SEC once an "
                "identity is set, or from the corpus if you name them with --tickers."
            )
        return files

    def _worthwhile(self, state: CorpusYear, reports: int, size: int) -> bool:
        settings = self._job.settings
        only_way = not settings.identity and (settings.tickers is not None or not state.searched)
        return reports > 0 and (only_way or size <= reports * BYTES_WORTH_A_REPORT)

    def _search(self, files: "list[CorpusFile]", advance: Advance) -> None:
        year, state = files[0].year, self._state(files[0].year)
        for file in files:
            while state.offsets.get(file.key, 0) < file.size:
                self._retrier.call(partial(self._read_on, file, state, advance))
        self._job.ledger.corpus[year] = CorpusYear(searched=state.searched | state.searching)
        self._job.save_ledger()
        self.unfinished.remove(year)

    def _read_on(self, file: "CorpusFile", state: CorpusYear, advance: Advance) -> None:
        """Read until the file ends or breaks. A break after some headway does not count as a failed attempt."""
        start = offset = state.offsets.get(file.key, 0)
        reports = self._sought[file.year].reports
        try:
            for line in self._corpus.lines(file, state.searching, start):
                if line.cik is not None and line.texts is not None:
                    self._batch.add(SOURCE, line.cik, file.year, reports[line.cik], line.texts)
                advance(line.end - offset)
                offset = line.end
                if self._batch.due:
                    self._checkpoint(file, state, offset)
        except Transient:
            if offset == start:
                raise
        finally:
            self._checkpoint(file, state, offset)

    def _checkpoint(self, file: "CorpusFile", state: CorpusYear, offset: int) -> None:
        self._batch.flush()
        state.offsets[file.key] = offset
        self._job.save_ledger()

    def _state(self, year: int) -> CorpusYear:
        return self._job.ledger.corpus.get(year, CorpusYear())


def size_text(size: int) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{max(size / 1e6, 0.1):.1f} MB"
