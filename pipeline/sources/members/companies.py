"""The step that updates the companies and decides which firms this refresh covers."""

import re
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING

import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.sources.job import RefreshJob
from pipeline.sources.members import renames
from pipeline.sources.members import tables as members
from pipeline.sources.summary import MEMBERS, SEC
from pipeline.sources.transport.retry import FetchError, ServiceDown
from pipeline.store.changes import name_some
from pipeline.terms.tickers import MARKET, normalise

if TYPE_CHECKING:
    from pipeline.sources.sec.client import Sec

FILLER_WORDS = {"the", "inc", "corp", "corporation", "company", "co", "plc", "ltd", "group", "holdings", "holding"}


@dataclass(frozen=True)
class Firm:
    ticker: str
    ciks: tuple[int, ...]  # the present one first; empty if none is known


def update_companies(job: RefreshJob) -> int:
    """Store today's list and the past membership; return how many companies are new."""
    if MEMBERS in job.offline:
        job.fail(MEMBERS, None, job.offline[MEMBERS])
        return 0
    added, joined = 0, None
    with job.progress.step("Reading the S&P 500 list"):
        try:
            listed, joined = members.fetch_companies(job.settings, job.progress)
            added = job.store.add_companies(_with_earlier_ciks(listed, job.store.companies())).added
            job.ledger.members = sorted(set(listed["ticker"]))
            job.save_ledger()
        except (FetchError, ServiceDown) as error:
            job.fail(MEMBERS, None, f"the companies were not read: {error}")
        try:
            history = members.fetch_membership(job.settings, job.progress)
            if joined is not None or job.store.membership().empty:  # or it would undo what the list had added
                _store_membership(job, history, joined or {})
        except (FetchError, ServiceDown, TenkcastError) as error:  # the store refuses a spell that runs backwards
            job.fail(MEMBERS, None, f"past membership was not read: {str(error).rstrip('.')}")
    return added


def choose_firms(job: RefreshJob, sec: "Sec | None") -> list[Firm]:
    """Return the firms named in the settings, else the index's members and those named in earlier refreshes."""
    tickers = job.settings.tickers
    if tickers is None:
        # Without a list, ever, the imported companies are the best guess at what is wanted.
        index = job.ledger.members or job.store.companies()["ticker"].tolist()
        tickers = tuple(sorted({*index, *job.ledger.named}))
        if not tickers:
            raise TenkcastError(f"{job.failures[0]}. Try again later, or name the firms with --tickers.")
    tickers = tuple(ticker for ticker in tickers if ticker != MARKET)
    known = _lineages(job.store.companies())
    if sec and (unknown := [ticker for ticker in tickers if ticker not in known]):
        _look_up(job, sec, unknown)
        known = _lineages(job.store.companies())
    if unknown := [ticker for ticker in tickers if ticker not in known]:
        job.notes.append(
            f"No CIK is known for {name_some(unknown)}, so no reports were looked for. "
            "Give it with `tenkcast import companies FILE`."
        )
    return [Firm(ticker, known.get(ticker, ())) for ticker in tickers]


def _store_membership(job: RefreshJob, history: pd.DataFrame, joined: dict[str, date]) -> None:
    given, ledger = renames.spells_of(history), job.ledger
    # Remembered, since a firm's day of joining goes when it leaves the list.
    found = {
        (each.old, each.new): each
        for each in (*ledger.renames, *renames.inferred(given, joined, job.store.companies()))
    }
    ledger.renames = list(found.values())
    job.save_ledger()
    known = [*renames.KNOWN, *ledger.renames]
    concerned = {spell.ticker for spell in given} & {rename.old for rename in known}
    priced = set(job.store.prices()["ticker"].unique()) if concerned else set()
    spells = renames.renamed(given, known, set(ledger.members), priced)
    spells += renames.unlisted(spells, joined)
    job.store.add_membership(renames.table_of(spells), superseded=renames.table_of(set(given) - set(spells)))


def _lineages(companies: pd.DataFrame) -> dict[str, tuple[int, ...]]:
    known = companies.dropna(subset="cik")
    # The SEC gives out CIKs in rising order, so the highest earlier one is the latest.
    return {
        ticker: (int(cik), *sorted(map(int, earlier), reverse=True))
        for ticker, cik, earlier in zip(known["ticker"], known["cik"], known["earlier_ciks"], strict=True)
    }


def _look_up(job: RefreshJob, sec: "Sec", tickers: list[str]) -> None:
    try:
        filers = {normalise(ticker): filer for ticker, filer in sec.filers().items()}
    except (FetchError, ServiceDown) as error:
        job.fail(SEC, None, f"the CIK of {name_some(tickers)} was not looked up: {error}")
        return
    rows = [(ticker, filers[ticker].name, filers[ticker].cik) for ticker in tickers if ticker in filers]
    if rows:
        job.store.add_companies(pd.DataFrame(rows, columns=["ticker", "name", "cik"]))


def _with_earlier_ciks(listed: pd.DataFrame, stored: pd.DataFrame) -> pd.DataFrame:
    """A ticker that keeps its name under a new CIK was reorganised; under a new name too, it has a new owner."""
    before = {row.ticker: row for row in stored.dropna(subset=["cik", "name"]).itertuples()}
    earlier = [
        [int(before[ticker].cik)] if ticker in before and _stem(before[ticker].name) == _stem(name) else []
        for ticker, name in zip(listed["ticker"], listed["name"], strict=True)
    ]
    return listed.assign(earlier_ciks=pd.Series(earlier, index=listed.index, dtype=object))


def _stem(name: object) -> str:
    return "".join(word for word in re.findall(r"\w+", str(name).lower()) if word not in FILLER_WORDS)
