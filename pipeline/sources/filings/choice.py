"""Which years come from EDGAR-CORPUS.

A year of the corpus holds every filer, so it costs the same for one report as for 7,000, and the SEC costs by the
report. With the SEC at hand the cheaper is taken, by `Effort.cost`: at the real sizes, the SEC below about 4,700
reports a year. Without it the corpus is the only way, but is not streamed again for a few reports.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto

from pipeline.sources.corpus.search import CorpusPass, CorpusSearch
from pipeline.sources.filings.needs import Sought
from pipeline.sources.job import RefreshJob
from pipeline.sources.ledger import CorpusYear
from pipeline.sources.transport.effort import Effort, sec_reports, streaming

BYTES_WORTH_A_REPORT = 20_000_000  # where the SEC cannot give it now


class SecState(Enum):
    WORKS = auto()
    PATCHY = auto()  # it failed on single reports
    DOWN = auto()
    SKIPPED = auto()  # for want of an identity


@dataclass
class CorpusChoice:
    passes: list[CorpusPass] = field(default_factory=list)  # the newest year first
    passed_over: list[int] = field(default_factory=list)  # years that have something, and are not worth it
    over_budget: list[int] = field(default_factory=list)

    @property
    def effort(self) -> Effort:
        return streaming(sum(way.size for way in self.passes if way.files))


def choose_years(
    job: RefreshJob, search: CorpusSearch, years: dict[int, Sought], sec: SecState, spent: float
) -> CorpusChoice:
    """`spent` are this refresh's other bytes, which count against the limit on standing in for the SEC."""
    choice = CorpusChoice()
    stands_in = sec in (SecState.PATCHY, SecState.DOWN)
    budget = job.settings.fallback_gigabytes * 1e9 - spent if stands_in else float("inf")
    for year, sought in years.items():
        state = job.ledger.corpus.get(year, CorpusYear())
        if year in search.failed or sought.missing <= state.searched:
            continue
        ways = _ways(search, year, sought, state)
        way = next((way for way, gain in ways if _is_worthwhile(job, sec, way, gain, sought)), None)
        if way is None:
            choice.passed_over.append(year)
        elif way.files and choice.effort.size + way.size > budget:
            choice.over_budget.append(year)
        else:
            choice.passes.append(way)
    return choice


def _ways(search: CorpusSearch, year: int, sought: Sought, state: CorpusYear) -> Iterator[tuple[CorpusPass, int]]:
    """Yield a new pass and the rest of an unfinished one, each with the number of reports that only it can give."""
    wanted, files = sought.missing - state.searched, search.files(year)
    begun = wanted & state.searching if state.searching <= sought.reports.keys() else frozenset()
    fresh = CorpusYear(searched=state.searched, searching=set(wanted))
    for way, ciks, gain in ((fresh, wanted, wanted - begun), (state, begun, begun)):
        if gain:
            yield CorpusPass(year, files, way, {cik: sought.reports[cik] for cik in ciks}), len(gain)


def _is_worthwhile(job: RefreshJob, sec: SecState, way: CorpusPass, gain: int, sought: Sought) -> bool:
    if sec is SecState.WORKS:
        return streaming(way.size).cost <= sec_reports(gain, job.settings).cost
    only_way = {
        SecState.PATCHY: False,
        SecState.DOWN: 2 * len(way.reports) > len(sought.reports),
        SecState.SKIPPED: job.settings.tickers is not None or not way.state.searched or bool(way.state.offsets),
    }
    return only_way[sec] or way.size <= gain * BYTES_WORTH_A_REPORT
