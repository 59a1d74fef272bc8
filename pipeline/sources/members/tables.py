"""Today's S&P 500 and its past membership: two public tables, read as a user's own files are."""

from collections.abc import Callable
from datetime import date

import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.importing import listing
from pipeline.importing.context import Hints, Remarks
from pipeline.importing.decoding.files import InputFile
from pipeline.importing.decoding.formats import read_tables
from pipeline.importing.decoding.tables import Vocabulary
from pipeline.progress import Progress
from pipeline.sources.transport import web
from pipeline.sources.transport.retry import FetchError, Retrier
from pipeline.workspace.settings import RefreshSettings

LARGEST_TABLE = 20_000_000  # bytes; the real ones have about 50,000


def fetch_companies(settings: RefreshSettings, progress: Progress) -> tuple[pd.DataFrame, dict[str, date]]:
    """Return ticker, name, sector and cik; and the day on which each joined, if the list says."""
    file = _fetch(settings.companies_url, settings, progress)
    companies = _read(file, listing.COMPANY_VOCABULARY, listing.read_companies)
    try:
        joined = _read(file, listing.MEMBERSHIP_VOCABULARY, listing.read_membership)
        added = dict(zip(joined["ticker"], joined["start_date"].dt.date, strict=True))
    except FetchError:
        added = {}
    return companies.reindex(columns=["ticker", "name", "sector", "cik"]), added


def fetch_membership(settings: RefreshSettings, progress: Progress) -> pd.DataFrame:
    """Return ticker, start_date and end_date."""
    file = _fetch(settings.membership_url, settings, progress)
    return _read(file, listing.MEMBERSHIP_VOCABULARY, listing.read_membership)


def _fetch(url: str, settings: RefreshSettings, progress: Progress) -> InputFile:
    with web.client(settings.timeout_seconds) as client:
        body = Retrier("The list's host", settings, progress).call(lambda: web.download(client, url, LARGEST_TABLE))
    if body.lstrip().startswith(b"<"):
        raise FetchError("the reply is a web page, not a table")
    return web.as_file(url, body)


def _read(file: InputFile, vocabulary: Vocabulary, read: Callable[..., pd.DataFrame]) -> pd.DataFrame:
    try:
        return pd.concat([read(file, table, Hints(), Remarks()) for table in read_tables(file, vocabulary, None)])
    except TenkcastError as error:
        raise FetchError(str(error).rstrip(".")) from error
