"""The choice for a whole index at the real sizes, without a download."""

from types import SimpleNamespace

import pytest

from pipeline.sources.corpus.rows import CorpusFile
from pipeline.sources.filings.choice import SecState, choose_years
from pipeline.sources.filings.needs import Sought
from pipeline.sources.ledger import CorpusYear, Ledger
from pipeline.workspace.settings import RefreshSettings
from tests.loopback.sizes import corpus_year

ALL_YEARS = list(range(2020, 2004, -1))


def chosen(sec, firms=500, missing=None, scale=1.0, begun=None, **settings):
    job = SimpleNamespace(settings=RefreshSettings(**settings), ledger=Ledger(corpus=begun or {}))
    hub = SimpleNamespace(files=lambda year: [CorpusFile("all", year, int(scale * corpus_year(year)))], failed={})
    sought = Sought(dict.fromkeys(range(firms)), frozenset(range(missing or firms)))
    return [way.year for way in choose_years(job, hub, dict.fromkeys(ALL_YEARS, sought), sec, spent=0.1e9).passes]


@pytest.mark.parametrize(
    ("sec", "case", "years"),
    [
        (SecState.WORKS, {}, []),
        (SecState.WORKS, {"firms": 7000}, ALL_YEARS),
        (SecState.WORKS, {"firms": 3000}, []),
        (SecState.WORKS, {"firms": 3000, "sec_requests_per_second": 1}, ALL_YEARS),
        (SecState.WORKS, {"scale": 0.05}, ALL_YEARS),
        (SecState.SKIPPED, {"firms": 3}, ALL_YEARS),
        (SecState.DOWN, {}, [2020, 2019]),
        (SecState.DOWN, {"fallback_gigabytes": 30}, ALL_YEARS),
        (SecState.DOWN, {"missing": 3}, []),
        (SecState.PATCHY, {"firms": 1}, []),
        (SecState.PATCHY, {"missing": 200}, [2020, 2019]),
    ],
)
def test_years_from_the_corpus(sec, case, years):
    assert chosen(sec, **case) == years


@pytest.mark.parametrize(("read", "years"), [(1_850_000_000, [2020]), (500_000_000, [])])
def test_a_begun_year_is_finished_only_if_the_rest_is_cheaper(read, years):
    begun = CorpusYear(searching=set(range(500)), offsets={"all:1900000000": read})
    assert chosen(SecState.WORKS, begun={2020: begun}) == years
