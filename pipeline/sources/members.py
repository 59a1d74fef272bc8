"""Today's S&P 500 and its past membership, from two public tables."""

import io

import httpx2
import pandas as pd

from pipeline.progress import Progress
from pipeline.settings import RefreshSettings
from pipeline.sources.retry import FetchError, Retrier, describe
from pipeline.sources.web import download
from pipeline.tickers import normalise

LARGEST_TABLE = 20_000_000  # bytes; the real ones have about 50,000


def fetch_companies(settings: RefreshSettings, progress: Progress) -> pd.DataFrame:
    """Return ticker, name, sector and cik."""
    table = _fetch(settings.companies_url, settings, progress)
    names = {"Symbol": "ticker", "Security": "name", "GICS Sector": "sector", "CIK": "cik"}
    table = table.rename(columns=names)[list(names.values())]
    return table.assign(ticker=table["ticker"].map(normalise), cik=table["cik"].astype("Int64"))


def fetch_membership(settings: RefreshSettings, progress: Progress) -> pd.DataFrame:
    """Return ticker, start_date and end_date."""
    return _fetch(settings.membership_url, settings, progress)


def _fetch(url: str, settings: RefreshSettings, progress: Progress) -> pd.DataFrame:
    with httpx2.Client(timeout=settings.timeout_seconds) as client:
        body = Retrier("The list's host", settings, progress).call(lambda: download(client, url, LARGEST_TABLE))
    try:
        return pd.read_csv(io.BytesIO(body), keep_default_na=False, na_values=[""])
    except ValueError as error:
        raise FetchError(describe(error)) from error
