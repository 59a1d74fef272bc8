"""Bringing a user's own files and data frames into the store: all of them, or none if one fails."""

from __future__ import annotations

import codecs
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from os import PathLike, fspath
from typing import TYPE_CHECKING, TypeAlias

from pipeline.errors import UsageError
from pipeline.progress import Progress
from tenkcast.calling import Folder, Place, explained, opened, reporter

if TYPE_CHECKING:
    import pandas as pd

    from pipeline.importing.context import Hints
    from pipeline.importing.importer import Imported

Importables: TypeAlias = "Place | pd.DataFrame | pd.Series | Iterable[Place | pd.DataFrame | pd.Series]"


@explained
def import_prices(
    data: Importables,
    *,
    ticker: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    replace: bool = False,
    same_scale: bool = False,
    workspace: Folder = None,
    progress: bool | Progress = True,
) -> Imported:
    """Store daily prices from paths or frames: long, wide, a Series, or what `yfinance.download` returns.

    `ticker` says whose they are where nothing else does, as in the frame of `yfinance.Ticker.history`.

    >>> days = pd.bdate_range("2021-03-01", periods=3)
    >>> frame = pd.DataFrame({"Adj Close": [20.5, 20.75, 20.25], "Volume": [900, 1200, 800]}, index=days)
    >>> imported = tenkcast.import_prices(frame, ticker="acme", workspace="scratch", progress=False)
    >>> imported.tickers, imported.rows
    (('ACME',), 3)
    """
    hints = checked_hints(ticker, date_order, encoding, decimal=decimal)
    return _import("prices", data, hints, workspace, progress, replace, same_scale)


@explained
def import_filings(
    data: Importables,
    *,
    ticker: str | None = None,
    filing_date: str | date | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    workspace: Folder = None,
    progress: bool | Progress = True,
) -> Imported:
    """Store 10-K reports, or tables of their sections with a cik or ticker, a date or year, and item_7.

    >>> text = "Sales of kilns rose as builders restocked, and our margins widened with them. " * 60
    >>> frame = pd.DataFrame({"ticker": ["ACME"], "filing_date": ["2021-02-26"], "item_7": [text]})
    >>> tenkcast.import_filings(frame, workspace="scratch", progress=False).rows
    1
    """
    return _import("filings", data, checked_hints(ticker, date_order, encoding, filed=filing_date), workspace, progress)


@explained
def import_companies(
    data: Importables,
    *,
    encoding: str | None = None,
    workspace: Folder = None,
    progress: bool | Progress = True,
) -> Imported:
    """Store companies: a ticker, and any of name, sector, cik and earlier_ciks.

    >>> frame = pd.DataFrame({"Symbol": ["BRK.B"], "Security": ["Berkshire Hathaway"], "CIK": [1067983]})
    >>> tenkcast.import_companies(frame, workspace="scratch", progress=False).tickers
    ('BRK-B',)
    """
    return _import("companies", data, checked_hints(None, None, encoding), workspace, progress)


@explained
def import_membership(
    data: Importables,
    *,
    date_order: str | None = None,
    encoding: str | None = None,
    workspace: Folder = None,
    progress: bool | Progress = True,
) -> Imported:
    """Store spells in the index: ticker, start_date, and an end_date that is empty while a member.

    >>> frame = pd.DataFrame({"ticker": ["ACME"], "start_date": ["2015-03-23"], "end_date": [None]})
    >>> tenkcast.import_membership(frame, workspace="scratch", progress=False).rows
    1
    """
    return _import("membership", data, checked_hints(None, date_order, encoding), workspace, progress)


@explained
def import_earnings(
    data: Importables,
    *,
    ticker: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    workspace: Folder = None,
    progress: bool | Progress = True,
) -> Imported:
    """Store the days on which results were released: ticker and date.

    >>> frame = pd.DataFrame({"ticker": "ACME", "date": ["2021-01-28", "2021-04-29 16:30:00-04:00"]})
    >>> tenkcast.import_earnings(frame, workspace="scratch", progress=False).rows
    2
    """
    return _import("earnings", data, checked_hints(ticker, date_order, encoding), workspace, progress)


def _import(
    kind: str,
    data: Importables,
    hints: Hints,
    workspace: Folder,
    progress: bool | Progress,
    replace: bool = False,
    same_scale: bool = False,
) -> Imported:
    from pipeline.importing.importer import import_files
    from pipeline.store import Store

    inputs, report = _inputs(data), reporter(progress)
    imported = import_files(Store(opened(workspace)), kind, inputs, hints, replace, same_scale, report)
    for note in imported.changes.notes:
        report.note(f"Note: {note}")
    return imported


def _inputs(data: object) -> list[str | pd.DataFrame | pd.Series]:
    import pandas as pd

    one = (str, PathLike, pd.DataFrame, pd.Series)
    several = isinstance(data, Iterable) and not isinstance(data, (*one, Mapping, bytes)) and not hasattr(data, "shape")
    items = list(data) if several and isinstance(data, Iterable) and not hasattr(data, "read") else [data]
    if not items:
        raise UsageError("There is nothing to import. Give a pandas data frame, a path, or a list of them.")
    for item in items:
        if not isinstance(item, one):
            raise UsageError(
                f"A {type(item).__name__} cannot be imported. Give a pandas data frame, a path, or a list of them."
            )
    return [fspath(item) if isinstance(item, PathLike) else item for item in items]


def checked_hints(
    ticker: str | None,
    date_order: str | None,
    encoding: str | None,
    decimal: str | None = None,
    filed: str | date | None = None,
) -> Hints:
    from pipeline.importing.context import Hints
    from pipeline.importing.decoding.dates import ORDERS
    from pipeline.importing.decoding.symbols import plain_ticker
    from pipeline.terms.tickers import is_ticker

    if ticker is not None and not (isinstance(ticker, str) and is_ticker(plain_ticker(ticker))):
        raise UsageError(f"{ticker!r} is not a ticker. Give one, such as AAPL, BRK.B or ^GSPC.")
    if date_order not in (None, *ORDERS):
        raise UsageError(f"{date_order!r} is not an order of dates. Give one of {', '.join(ORDERS)}.")
    if decimal not in (None, ".", ","):
        raise UsageError(f"{decimal!r} is not a decimal mark. Write --decimal . or --decimal ,")
    return Hints(
        ticker=ticker and plain_ticker(ticker),
        date_order=date_order,
        decimal=decimal,
        encoding=encoding and _known_encoding(encoding),
        filing_date=None if filed is None else _day(filed),
    )


def _known_encoding(name: str) -> str:
    try:
        "".encode(name)
    except (LookupError, TypeError, ValueError):
        raise UsageError(f"{name!r} is not an encoding. Give one such as cp1252, cp1251, gbk or utf-16.") from None
    return codecs.lookup(name).name


def _day(written: str | date) -> date:
    try:
        return datetime.fromisoformat(str(written)).date()
    except ValueError:
        raise UsageError(f"{written!r} is not a filing date. Write it as YYYY-MM-DD.") from None
