"""Today's S&P 500 and its past membership: two public tables, read as a user's own files are."""

from collections.abc import Callable

import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.importing import listing
from pipeline.importing.context import Hints, Remarks
from pipeline.importing.decoding.formats import read_tables
from pipeline.importing.decoding.tables import Vocabulary
from pipeline.progress import Progress
from pipeline.sources.transport import web
from pipeline.sources.transport.retry import FetchError, Retrier
from pipeline.workspace.settings import RefreshSettings

LARGEST_TABLE = 20_000_000  # bytes; the real ones have about 50,000


def fetch_companies(settings: RefreshSettings, progress: Progress) -> pd.DataFrame:
    """Return ticker, name, sector and cik."""
    table = _fetch(settings.companies_url, listing.COMPANY_VOCABULARY, listing.read_companies, settings, progress)
    return table.reindex(columns=["ticker", "name", "sector", "cik"])


def fetch_membership(settings: RefreshSettings, progress: Progress) -> pd.DataFrame:
    """Return ticker, start_date and end_date."""
    return _fetch(settings.membership_url, listing.MEMBERSHIP_VOCABULARY, listing.read_membership, settings, progress)


def _fetch(
    url: str, vocabulary: Vocabulary, read: Callable[..., pd.DataFrame], settings: RefreshSettings, progress: Progress
) -> pd.DataFrame:
    with web.client(settings.timeout_seconds) as client:
        body = Retrier("The list's host", settings, progress).call(lambda: web.download(client, url, LARGEST_TABLE))
    if body.lstrip().startswith(b"<"):
        raise FetchError("the reply is a web page, not a table")
    file = web.as_file(url, body)
    try:
        return pd.concat([read(file, table, Hints(), Remarks()) for table in read_tables(file, vocabulary, None)])
    except TenkcastError as error:
        raise FetchError(str(error).rstrip(".")) from error
