"""Filings from tables, EDGAR-CORPUS lines and edgar-crawler records."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.importing.context import Hints, NoDataError, NoHeaderError, Remarks
from pipeline.importing.decoding.cells import (
    is_text,
    read_ciks,
    read_names,
    read_tickers,
    read_whole_numbers,
)
from pipeline.importing.decoding.dates import FIRST_YEAR, LAST_YEAR, has_open_order, read_dates, telling_order
from pipeline.importing.decoding.files import InputFile
from pipeline.importing.decoding.tables import Table
from pipeline.importing.filings.columns import with_sections
from pipeline.importing.filings.documents import ACCESSION, NOT_ORIGINAL, ORIGINAL_FORM
from pipeline.importing.listing import CIK_NAMES
from pipeline.importing.prices.layouts import TICKER_NAMES
from pipeline.store.schemas import SECTION_COLUMNS

# Columns that may hold a whole report as well as its Item 7.
ANY_TEXT = ("text", "content", "fulltext", "filingtext", "documenttext", "rawtext", "body", "html", "markdown")
VOCABULARY = {
    "cik": CIK_NAMES,
    "ticker": TICKER_NAMES,
    "filing_date": ("filingdate", "datefiled", "filed", "filedat", "fileddate", "filedate", "fdate", "date"),
    "filing_year": ("filingyear", "yearfiled"),
    "fiscal_year": ("fiscalyear", "fyear", "fy", "year"),
    "period": ("periodofreport", "reportdate", "periodend", "periodenddate", "reportingdate"),
    "accession": ("accession", "accessionnumber", "accessionno", "adsh", "filename"),
    "form": ("form", "formtype", "filingtype"),
    "source": ("source",),
    "crawled": ("filinghtmlindex",),
    "section": ("section", "item"),
    "item_7": ("item7", "section7", "item7text", "mdna", "mda", "mdatext", "mdnatext", *ANY_TEXT),
    "item_1a": ("item1a", "section1a", "riskfactors"),
    "item_7a": ("item7a", "section7a"),
}
MOST_CIKS_OF_A_FIRM = 3
WHEN = ("filing_date", "filing_year", "fiscal_year", "period")


def read_filings(file: InputFile, table: Table, hints: Hints, remarks: Remarks) -> Iterator[pd.DataFrame]:
    """Yield frames for `Store.add_filings`, a few megabytes of text at a time."""
    positions = {name: at for name, aliases in VOCABULARY.items() if (at := table.find(aliases)) is not None}
    _check_columns(table, set(positions), hints)
    waiting: list[pd.DataFrame] = []
    order, empty = hints.date_order, True
    for chunk in table.chunks:
        empty = False
        waiting.append(pd.DataFrame({name: chunk[at] for name, at in positions.items()}))
        # Rows wait only until a date such as 25/02/2020 has settled the order of day and month.
        dates = [part[name] for part in waiting[-1:] for name in ("filing_date", "period") if name in part]
        order = order or telling_order(dates)
        if order or (len(waiting) == 1 and not has_open_order(dates)):
            yield from (_filings(table, part, replace(hints, date_order=order), remarks) for part in waiting)
            waiting = []
    yield from (_filings(table, part, hints, remarks) for part in waiting)
    if empty:
        raise NoDataError(f"{table.name} has no rows below its header. Export it again.")


def _check_columns(table: Table, present: set[str], hints: Hints) -> None:
    if not table.header:
        raise NoDataError(f"{table.name} is empty. Export it again.")
    if not present & set(SECTION_COLUMNS.values()):
        raise NoHeaderError(f"{table.lacks('item_7')} Name the column of text item_7.")
    if not present & {"cik", "ticker"} and not hints.ticker:
        raise NoHeaderError(f"{table.lacks('cik or ticker')} Add one, or --ticker.")
    if not present & set(WHEN) and not hints.filing_date:
        raise NoHeaderError(f"{table.lacks('filing_date, filing_year or fiscal_year')} Add one.")


def _filings(table: Table, cells: pd.DataFrame, hints: Hints, remarks: Remarks) -> pd.DataFrame:
    cells = cells.reindex(columns=list(VOCABULARY)).astype(dict.fromkeys(VOCABULARY.keys() - set(cells), "str"))
    forms = read_names(cells["form"])
    other = forms.notna() & ~forms.str.fullmatch(ORIGINAL_FORM)
    if other.any():
        remarks.add(NOT_ORIGINAL, table.name)
        cells = cells[~other]
    periods = read_dates(table, cells["period"], hints.date_order).dt.year.astype("Int64")
    filings = pd.DataFrame(
        {
            "cik": read_ciks(table, cells["cik"]),
            "ticker": read_tickers(table, cells["ticker"], required=False).fillna(hints.ticker),
            "filing_date": read_dates(table, cells["filing_date"], hints.date_order),
            "filing_year": _years(table, cells["filing_year"]),
            "fiscal_year": periods.fillna(_years(table, cells["fiscal_year"])),
            "accession": cells["accession"].astype("str").str.extract(ACCESSION, expand=False),
            "source": read_names(cells["source"]) if table.find(["source"]) is not None else _source(table),
        }
    )
    if hints.ticker and filings.loc[filings["ticker"] == hints.ticker, "cik"].nunique() > MOST_CIKS_OF_A_FIRM:
        raise TenkcastError(f"{table.name} has many companies' filings. Leave out --ticker.")
    if hints.filing_date:
        if filings["filing_date"].isna().sum() > 1:
            raise TenkcastError(f"{table.name} has several undated filings. Give it a filing_date column instead.")
        filings["filing_date"] = filings["filing_date"].fillna(pd.Timestamp(hints.filing_date))
    if table.find(VOCABULARY["fiscal_year"]) == table.find(["year"]) is not None and _source(table) == "table":
        # Beside a date, a bare "year" may be the date's own. Alone, the fiscal year is the reading that cannot leak.
        dated = filings["filing_date"].notna() | filings["filing_year"].notna()
        filings["fiscal_year"] = filings["fiscal_year"].mask(dated, periods)
        if not dated.all():
            remarks.add("`year` was read as the fiscal year (call it filing_year if it is that)", table.name)
    for names, what in ((["cik", "ticker"], "CIK or ticker"), (list(WHEN[:3]), "date or year")):
        lacking = filings[names].isna().all(axis=1)
        if lacking.any():
            raise table.fault(lacking.idxmax(), f"the filing has no {what}. Give it one or remove the row.")
    return with_sections(filings, cells, remarks)


def _years(table: Table, column: pd.Series) -> pd.Series:
    digits = column.str.replace(r"(?i)^\s*fy", "", regex=True) if is_text(column) else column
    return read_whole_numbers(table, digits, "year", FIRST_YEAR, LAST_YEAR)


def _source(table: Table) -> str:
    if table.find(["section7"]) is not None:
        return "edgar-corpus"
    return "table" if table.find(VOCABULARY["crawled"]) is None else "edgar-crawler"
