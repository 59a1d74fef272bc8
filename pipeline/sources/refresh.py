"""Bring a workspace up to date, in the order in which a first forecast needs it: companies, prices, reports."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from pipeline.errors import TenkcastError, UsageError
from pipeline.progress import SILENT, Progress
from pipeline.sources.filings.update import FilingUpdate
from pipeline.sources.job import RefreshJob, now
from pipeline.sources.members.companies import Firm, choose_firms, update_companies
from pipeline.sources.summary import CORPUS, MEMBERS, SEC, YAHOO, FilingSummary, PriceSummary, RefreshSummary
from pipeline.sources.transport import web
from pipeline.sources.transport.effort import Effort
from pipeline.sources.transport.environment import IDENTITY_ADVICE, host, with_environment
from pipeline.sources.yahoo.prices import PriceUpdate
from pipeline.store.changes import counted
from pipeline.terms.tickers import MARKET, is_ticker, normalise
from pipeline.workspace.caches import redirect_caches
from pipeline.workspace.folder import Workspace
from pipeline.workspace.settings import RefreshSettings, Settings

if TYPE_CHECKING:
    from pipeline.sources.sec.client import Sec

MOST_TICKERS = 20_000
NO_IDENTITY = (
    "Reports after 2020 and exact filing dates come from the SEC, which is skipped until it can be given your name "
    f"and email address. {IDENTITY_ADVICE}"
)


class NoNetwork(TenkcastError):
    """No source can be reached. Nothing was changed."""


def refresh(
    workspace: Workspace,
    settings: Settings,
    *,
    tickers: Sequence[str] | None = None,
    since: int | None = None,
    accept_shorter: bool = False,
    progress: Progress = SILENT,
) -> RefreshSummary:
    """Fetch what the store lacks. A source or a firm that fails is named in the summary, and the rest goes on.

    `tickers` and `since` override the settings. `accept_shorter` lets Yahoo's histories of `tickers` replace
    longer stored ones. Raises `NoNetwork` if no source answers.
    """
    chosen = _checked(with_environment(settings.refresh).overridden(tickers=tickers, since=since))
    if accept_shorter and tickers is None:
        raise UsageError("--accept-shorter can discard stored prices, so name its firms with --tickers.")
    if workspace.simulated:
        raise TenkcastError(f"{workspace.root} holds simulated data. Refresh another one, with --workspace DIR.")
    offline = _offline(chosen)
    redirect_caches()
    with workspace.writing():
        job = RefreshJob(workspace, chosen, progress, offline)
        if not chosen.identity:
            progress.note(NO_IDENTITY)
            job.notes.append(NO_IDENTITY)
        with _sec(job) as sec:
            new_companies = update_companies(job)
            firms = choose_firms(job, sec)
            _remember_named(job)
            prices, filings = _fetch(job, sec, firms, accept_shorter)
        return RefreshSummary(len(firms), new_companies, prices, filings, tuple(job.failures), tuple(job.notes))


def _fetch(
    job: RefreshJob, sec: "Sec | None", firms: list[Firm], accept_shorter: bool
) -> tuple[PriceSummary, FilingSummary]:
    prices = PriceUpdate(job, firms, accept_shorter)
    histories = prices.efforts()
    for_prices = sum(histories, Effort())
    filings = FilingUpdate(job, sec, firms, for_prices.size)
    for_reports, reports = filings.outlook()
    parts = [f"the prices of {counted(len(histories), 'ticker')}" if histories else "", reports]
    if any(parts):
        job.progress.note(f"To fetch: {', then '.join(filter(None, parts))}. Expect about {for_prices + for_reports}.")
    priced = prices.run()
    del prices  # it holds every history
    return priced, filings.run()


def _checked(settings: RefreshSettings) -> RefreshSettings:
    if settings.since > now().year:
        raise UsageError(f"--since cannot be {settings.since}, which is in the future.")
    if settings.tickers is None:
        return settings
    if len(settings.tickers) > MOST_TICKERS:
        raise UsageError(f"At most {MOST_TICKERS:,} tickers can be refreshed at once.")
    for text in settings.tickers:
        if not is_ticker(normalise(text)):
            raise UsageError(f"{text[:40]!r} is not a ticker. Separate tickers with commas, as in AAPL,BRK.B.")
    return settings.overridden(tickers=tuple(dict.fromkeys(map(normalise, settings.tickers))))


def _offline(settings: RefreshSettings) -> dict[str, str]:
    """Return the sources that cannot be reached, and why. One that is merely slow to answer is still tried."""
    urls = {MEMBERS: settings.companies_url, YAHOO: f"{settings.yahoo_url}/"}
    if settings.corpus:
        urls[CORPUS] = f"{settings.hub_url}/"
    if settings.identity:
        urls[SEC] = f"{settings.sec_data_url}/"
    identified = {"User-Agent": (settings.identity or "").encode()}
    silent = web.unreachable({url: identified if source == SEC else {} for source, url in urls.items()})
    if len(silent) == len(set(urls.values())):
        raise NoNetwork(
            f"No network: {', '.join(dict.fromkeys(map(host, silent)))} cannot be reached ({silent[urls[YAHOO]]}). "
            "Check the connection and any proxy settings. Nothing was changed."
        )
    return {
        source: f"{host(url)} cannot be reached ({silent[url]})"
        for source, url in urls.items()
        if silent.get(url, web.SILENCE) != web.SILENCE
    }


@contextmanager
def _sec(job: RefreshJob) -> Iterator["Sec | None"]:
    """Yield the SEC's client if it can be used, and mark the refresh unfinished until the SEC's part is through."""
    if SEC in job.offline:
        job.fail(SEC, None, job.offline[SEC])
    if SEC in job.offline or not job.settings.identity:
        yield None
        return
    from pipeline.sources.sec.client import Sec

    job.ledger.unfinished_since = job.ledger.unfinished_since or job.started
    job.save_ledger()
    sec = Sec(job.settings, job.progress)
    try:
        yield sec
        if not sec.gave_up:
            job.ledger.unfinished_since = None
            job.save_ledger()
    finally:
        sec.close()


def _remember_named(job: RefreshJob) -> None:
    """Later refreshes keep up a ticker outside the index once it was asked for by name, until Yahoo disowns it."""
    job.ledger.named = sorted({*job.ledger.named, *(job.settings.tickers or ())} - {MARKET, *job.ledger.members})
    job.save_ledger()
