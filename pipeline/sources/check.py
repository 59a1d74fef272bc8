"""`refresh --check`: one small request to each source, all at once, read as a refresh would read it."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from datetime import date

from pipeline.progress import SILENT
from pipeline.sources.corpus.rows import CIK, DOWNLOAD_HOST_ADVICE, LAST_YEAR
from pipeline.sources.corpus.search import REPOSITORY_ADVICE
from pipeline.sources.corpus.tokens import STALE_TOKEN, hub_token
from pipeline.sources.members import tables
from pipeline.sources.sec.client import Sec
from pipeline.sources.summary import CORPUS, MEMBERS, YAHOO, RefreshCheck, SourceCheck
from pipeline.sources.transport import web
from pipeline.sources.transport.environment import IDENTITY_ADVICE, host, with_environment
from pipeline.sources.transport.retry import FetchError, Missing, RateLimited, ServiceDown, Transient, describe
from pipeline.sources.yahoo.client import Yahoo
from pipeline.terms.tickers import MARKET
from pipeline.workspace.caches import redirect_caches
from pipeline.workspace.settings import RefreshSettings, Settings

PATIENCE = 10  # seconds
SAMPLE_BYTES = 1024
SAMPLE_CIK = 320193  # Apple
WAIT_ADVICE = "It is limiting requests from your network. Try again in a quarter of an hour."


@dataclass(frozen=True)
class Probe:
    source: str
    setting: str  # of its address
    ask: Callable[[RefreshSettings], str]  # says what came
    otherwise: str  # what the user can do without it


def check_sources(settings: Settings) -> RefreshCheck:
    """Nothing is stored, nothing is retried, and no source is waited for longer than `PATIENCE`."""
    chosen = with_environment(settings.refresh)
    chosen = chosen.overridden(attempts=1, timeout_seconds=min(chosen.timeout_seconds, PATIENCE))
    skipped = {} if chosen.corpus else {"hub_url": ("refresh.corpus is false", "")}
    redirect_caches()
    if chosen.identity:
        import edgar  # noqa: F401  (which takes seconds that are not the SEC's)
    else:
        skipped |= dict.fromkeys(("sec_url", "sec_data_url"), ("no identity is set", IDENTITY_ADVICE))
    results = {
        probe: SourceCheck(probe.source, "skipped", *skipped[probe.setting])
        if probe.setting in skipped
        else _failure(probe, chosen, Transient(f"no answer in {PATIENCE} seconds"), PATIENCE)
        for probe in PROBES
    }

    def run(probe: Probe) -> None:
        start = time.monotonic()
        try:
            results[probe] = SourceCheck(probe.source, "works", probe.ask(chosen), seconds=time.monotonic() - start)
        except Exception as error:  # whatever it is, it is this source's finding
            results[probe] = _failure(probe, chosen, error, time.monotonic() - start)

    web.side_by_side(run, [probe for probe in PROBES if probe.setting not in skipped], PATIENCE)
    return RefreshCheck(tuple(results.values()))


def _failure(probe: Probe, settings: RefreshSettings, error: Exception, seconds: float) -> SourceCheck:
    # A reason that has its own advice gives it as a second sentence.
    finding, _, own = (str(error) if isinstance(error, FetchError | ServiceDown) else describe(error)).partition(". ")
    address = f"refresh.{probe.setting} ({host(getattr(settings, probe.setting))})"
    cause = error.__cause__ if isinstance(error, ServiceDown) else error
    remedies = {
        RateLimited: WAIT_ADVICE,
        Transient: f"Check the connection, any proxy or firewall, and {address}; or try again later.",
        object: f"Check {address}. If it is right, the service has changed or a proxy answers in its place.",
    }
    remedy = next(advice for kind, advice in remedies.items() if isinstance(cause, kind))
    advice = f"{own}." if own and not isinstance(cause, Transient) else remedy
    return SourceCheck(probe.source, "fails", finding, f"{advice} {probe.otherwise}", seconds)


def _members(settings: RefreshSettings) -> str:
    return f"{len(tables.fetch_companies(settings, SILENT)[0]):,} companies"


def _membership(settings: RefreshSettings) -> str:
    return f"{len(tables.fetch_membership(settings, SILENT)):,} spells"


def _prices(settings: RefreshSettings) -> str:
    day, close = Yahoo(settings).latest(MARKET)
    return f"{MARKET} was {close:,.2f} on {day}"


def _corpus(settings: RefreshSettings) -> str:
    """Read the start of a file, which takes the Hub and its download host."""
    url = f"{settings.hub_url}/datasets/{settings.corpus_repository}/resolve/main/{LAST_YEAR}/test.jsonl"
    anonymous, token, remark = {"Range": f"bytes=0-{SAMPLE_BYTES - 1}"}, hub_token(settings), ""
    with web.client(settings.timeout_seconds) as client:
        try:
            try:
                headers = anonymous | ({"Authorization": f"Bearer {token}"} if token else {})
                sample = web.download(client, url, 1_000_000, headers)
            except web.Unauthorized:
                sample, remark = web.download(client, url, 1_000_000, anonymous), f". {STALE_TOKEN[:-1]}"
        except web.Forbidden as error:
            raise FetchError(f"{error}. {DOWNLOAD_HOST_ADVICE}") from error
        except (Missing, web.Unauthorized) as error:
            raise FetchError(f"{error}. {REPOSITORY_ADVICE}") from error
    if not (found := CIK.search(sample.decode(errors="replace"))):
        raise FetchError("the reply is not a row of EDGAR-CORPUS")
    return f"a report of CIK {found[1]} for {LAST_YEAR}{remark}"


def _submissions(settings: RefreshSettings) -> str:
    with closing(Sec(settings, SILENT)) as sec:
        return f"{len(sec.submissions(SAMPLE_CIK, date.max).reports):,} annual reports of CIK {SAMPLE_CIK}"


def _archive(settings: RefreshSettings) -> str:
    with closing(Sec(settings, SILENT)) as sec:
        return f"{len(sec.filers()):,} tickers"


WITHOUT_THE_SEC = f"Meanwhile EDGAR-CORPUS gives the reports to {LAST_YEAR}."
PROBES = (
    Probe(MEMBERS, "companies_url", _members, "Meanwhile use --tickers, or `tenkcast import companies FILE`."),
    Probe("Past members", "membership_url", _membership, "Or use `tenkcast import membership FILE`."),
    Probe(YAHOO, "yahoo_url", _prices, "Meanwhile use `tenkcast import prices FILE`."),
    Probe(CORPUS, "hub_url", _corpus, "With an identity, the SEC gives the same reports."),
    Probe("SEC listings", "sec_data_url", _submissions, WITHOUT_THE_SEC),
    Probe("SEC archive", "sec_url", _archive, WITHOUT_THE_SEC),
)
