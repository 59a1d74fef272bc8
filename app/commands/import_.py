"""tenkcast import"""

import codecs
from datetime import datetime
from enum import StrEnum
from typing import Annotated

import typer

from app.options import WorkspaceOption
from pipeline.errors import UsageError


class Importable(StrEnum):
    companies = "companies"
    membership = "membership"
    prices = "prices"
    filings = "filings"


class DateOrder(StrEnum):
    mdy = "mdy"
    dmy = "dmy"
    ymd = "ymd"


UNITS = {
    Importable.companies: "company",
    Importable.membership: "spell",
    Importable.prices: "daily price",
    Importable.filings: "filing",
}


def import_(
    kind: Annotated[Importable, typer.Argument(help="What the files hold.")],
    paths: Annotated[list[str], typer.Argument(metavar="PATH...", help="Files, folders, globs or zip archives.")],
    ticker: Annotated[str | None, typer.Option(metavar="T", help="Whose prices or filings these are.")] = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="How to read dates such as 01/02/03.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar="MARK", help="The prices' decimal mark: . or ,")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="A code page, such as cp1251.")] = None,
    filing_date: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="When the one filing was filed.")
    ] = None,
    replace: Annotated[bool, typer.Option("--replace", help="Drop these tickers' stored prices first.")] = False,
    same_scale: Annotated[
        bool, typer.Option("--same-scale", help="Accept any price move between parts that share no day.")
    ] = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Add your own files to the store: all of them, or none if one fails."""
    from app.console import open_workspace, say, warn
    from pipeline.importing.context import Hints
    from pipeline.importing.importer import import_files
    from pipeline.store import Store
    from pipeline.store.changes import counted, name_some
    from pipeline.terms.tickers import is_ticker, normalise
    from tenkcast.display import shown

    for flag, value, kinds in (
        ("--ticker", ticker, (Importable.prices, Importable.filings)),
        ("--filing-date", filing_date, (Importable.filings,)),
        ("--decimal", decimal, (Importable.prices,)),
        ("--replace", replace, (Importable.prices,)),
        ("--same-scale", same_scale, (Importable.prices,)),
    ):
        if value and kind not in kinds:
            raise UsageError(f"{flag} is for {' and '.join(kinds)}, not {kind}. Leave it out.")
    if ticker is not None and not is_ticker(normalise(ticker)):
        raise UsageError(f"{ticker!r} is not a ticker. Give one, such as AAPL, BRK.B or ^GSPC.")
    if decimal not in (None, ".", ","):
        raise UsageError(f"{decimal!r} is not a decimal mark. Write --decimal . or --decimal ,")
    hints = Hints(
        ticker=ticker and normalise(ticker),
        date_order=date_order and date_order.value,
        decimal=decimal,
        encoding=encoding and _known_encoding(encoding),
        filing_date=filing_date.date() if filing_date else None,
    )
    store = Store(open_workspace(workspace))
    imported = import_files(store, kind.value, paths, hints, replace, same_scale, shown())
    changes = imported.changes
    for note in changes.notes:
        warn(f"Note: {note}")
    whose = (
        f" of {name_some(imported.tickers, 3)}"
        if imported.tickers and kind in (Importable.prices, Importable.filings)
        else ""
    )
    counts = {"added": changes.added, "updated": changes.updated, "removed": changes.removed}
    outcome = ", ".join(f"{count:,} {verb}" for verb, count in counts.items() if count) or "nothing new"
    say(f"Read {counted(imported.rows, UNITS[kind])}{whose} from {counted(imported.files, 'file')}: {outcome}.")


def _known_encoding(name: str) -> str:
    try:
        "".encode(name)
    except LookupError:
        raise UsageError(f"{name!r} is not an encoding. Give one such as cp1252, cp1251, gbk or utf-16.") from None
    return codecs.lookup(name).name
