"""tenkcast import"""

from datetime import datetime
from enum import StrEnum
from inspect import signature
from typing import Annotated, Any

import typer

from app.options import WorkspaceOption
from pipeline.errors import UsageError


class Importable(StrEnum):
    companies = "companies"
    membership = "membership"
    prices = "prices"
    filings = "filings"
    earnings = "earnings"


class DateOrder(StrEnum):
    mdy = "mdy"
    dmy = "dmy"
    ymd = "ymd"


UNITS = {
    Importable.companies: "company",
    Importable.membership: "spell",
    Importable.prices: "daily price",
    Importable.filings: "filing",
    Importable.earnings: "earnings date",
}
LISTS = (Importable.companies, Importable.membership)


def import_(
    kind: Annotated[Importable, typer.Argument(help="What the files hold.")],
    paths: Annotated[list[str], typer.Argument(metavar="PATH...", help="Files, folders, globs or zip archives.")],
    ticker: Annotated[str | None, typer.Option(metavar="T", help="Whose data this is.")] = None,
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
    from app.console import open_workspace, say
    from pipeline.store.changes import counted, name_some
    from tenkcast import imports

    flags: dict[str, Any] = {
        "ticker": ticker,
        "date_order": date_order and date_order.value,
        "decimal": decimal,
        "filing_date": filing_date,
        "replace": replace or None,
        "same_scale": same_scale or None,
    }
    if kind is Importable.companies:
        del flags["date_order"]  # accepted for every kind, though companies have no dates
    given = {name: value for name, value in flags.items() if value is not None}
    functions = {each: getattr(imports, f"import_{each}") for each in Importable}
    for name in given:
        kinds = [each for each, function in functions.items() if name in signature(function).parameters]
        if kind not in kinds:
            raise UsageError(f"--{name.replace('_', '-')} is for {' and '.join(kinds)}, not {kind}. Leave it out.")
    imported = functions[kind](paths, **given, encoding=encoding, workspace=open_workspace(workspace))
    changes = imported.changes
    whose = f" of {name_some(imported.tickers, 3)}" if imported.tickers and kind not in LISTS else ""
    counts = {"added": changes.added, "updated": changes.updated, "removed": changes.removed}
    outcome = ", ".join(f"{count:,} {verb}" for verb, count in counts.items() if count) or "nothing new"
    say(f"Read {counted(imported.rows, UNITS[kind])}{whose} from {counted(imported.files, 'file')}: {outcome}.")
