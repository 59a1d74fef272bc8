"""Lists of companies, and of their spells in the index."""

import re

import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.importing.context import Hints, NoDataError, NoHeaderError, Remarks, quoted
from pipeline.importing.decoding.cells import is_gap, is_text, read_ciks, read_names, read_tickers
from pipeline.importing.decoding.dates import read_dates
from pipeline.importing.decoding.files import InputFile
from pipeline.importing.decoding.tables import Table
from pipeline.importing.prices.header.fields import TICKER_NAMES

CIK_NAMES = ("cik", "cikstr", "ciknumber", "cikcode", "seccik", "centralindexkey")
COMPANY_VOCABULARY = {
    "ticker": (*TICKER_NAMES, "code"),
    "name": ("name", "companyname", "security", "securityname", "company", "title", "longname", "shortname", "conm"),
    "sector": ("sector", "gicssector", "sectorname", "gicssectorname"),
    "cik": CIK_NAMES,
    "earlier_ciks": ("earlierciks", "earliercik", "formerciks", "formercik", "previousciks", "previouscik"),
}
MEMBERSHIP_VOCABULARY = {
    "ticker": TICKER_NAMES,
    "start_date": ("startdate", "start", "from", "fromdate", "dateadded", "datefirstadded", "added", "joined"),
    "end_date": ("enddate", "end", "ending", "to", "todate", "thru", "until", "dateremoved", "removed", "left"),
}
STILL_A_MEMBER = r"(?i)\s*(?:present|current|now|today|9999.*|.*9999)\s*"


def read_companies(file: InputFile, table: Table, hints: Hints, remarks: Remarks) -> pd.DataFrame:
    """Return ticker, and those of name, sector, cik and earlier_ciks that the table has."""
    columns = named_columns(table, COMPANY_VOCABULARY, required=["ticker"])
    if len(columns) == 1 and table.find(["close", "adjclose", "startdate", "item7"]) is not None:
        raise NoHeaderError(f"{table.lacks('name, sector or cik')} Is it a list of companies?")
    companies = pd.DataFrame({"ticker": read_tickers(table, columns["ticker"])})
    for name in ("name", "sector", "cik"):
        if name in columns:
            companies[name] = read_ciks(table, columns[name]) if name == "cik" else read_names(columns[name])
        else:
            remarks.add(f"No {name} column", table.name)
    if "earlier_ciks" in columns:
        written = columns["earlier_ciks"].astype("str").fillna("")
        ciks = read_ciks(table, written.map(lambda cell: re.split(r"[\s,;|\[\]]+", cell)).explode().astype("str"))
        lists = ciks.dropna().groupby(level=0).agg(lambda known: sorted(map(int, known))).to_dict()
        companies["earlier_ciks"] = [list(lists.get(line, [])) for line in companies.index]
    return companies


def read_membership(file: InputFile, table: Table, hints: Hints, remarks: Remarks) -> pd.DataFrame:
    """Return ticker, start_date and end_date."""
    columns = named_columns(table, MEMBERSHIP_VOCABULARY, required=["ticker", "start_date"])
    starts = columns["start_date"].astype("str")
    ends = columns.get("end_date", starts.str[:0]).astype("str")
    # Read as one column, so that either can settle the order of day and month.
    dates = read_dates(table, pd.concat([starts, ends.mask(ends.str.fullmatch(STILL_A_MEMBER))]), hints.date_order)
    tickers = read_tickers(table, columns["ticker"])
    spells = pd.DataFrame({"ticker": tickers, "start_date": dates[: len(starts)], "end_date": dates[len(starts) :]})
    if spells["start_date"].isna().any():
        line = spells["start_date"].isna().idxmax()
        raise table.fault(line, f"{tickers[line]} has no start date. Give it one or remove the row.")
    return spells


def without_duplicates(frames: list[tuple[str, pd.DataFrame]], key: list[str]) -> pd.DataFrame:
    """Join the tables of one import. Rows with one key may fill each other's gaps, but not disagree."""
    rows = pd.concat([frame for _, frame in frames], keys=[name for name, _ in frames])
    for column in rows.columns.difference([*key, "earlier_ciks"]):
        distinct = rows.dropna(subset=column).drop_duplicates([*key, column])
        clashing = distinct[distinct.duplicated(key, keep=False)].sort_values(key, kind="stable")
        if len(clashing):
            first, second = (
                f"{quoted(str(value).removesuffix(' 00:00:00'))} ({name}, line {line})"
                for (name, line), value in clashing[column].head(2).items()
            )
            raise TenkcastError(
                f"Conflicting duplicates: {clashing['ticker'].iloc[0]} has {column} {first} and {second}. Keep one."
            )
    return rows.sort_values(list(rows.columns.intersection(["end_date"])), na_position="first").reset_index(drop=True)


def named_columns(table: Table, vocabulary: dict[str, tuple[str, ...]], required: list[str]) -> dict[str, pd.Series]:
    """Return the vocabulary's columns that the table has, without footnotes and rows of units."""
    positions = {name: at for name, aliases in vocabulary.items() if (at := table.find(aliases)) is not None}
    for name in required:
        if name not in positions and table.header:
            raise NoHeaderError(f"{table.lacks(name)} Name it {name}.")
    cells = table.cells()
    if "ticker" in positions and is_text(tickers := cells[positions["ticker"]]):
        others = [cells[at] for at in positions.values() if at != positions["ticker"]]
        # A footnote is prose with nothing beside it; a row of units has every cell in brackets.
        alone = pd.concat([tickers.notna() | True, *map(is_gap, others)], axis=1).all(axis=1)
        footnote = alone & ~tickers.fillna("").str.strip().str.fullmatch(r"\S+(?: \S)?")
        bracketed = [column.astype("str").fillna("").str.fullmatch(r"\s*(?:[(\[].*[)\]])?\s*") for column in others]
        units = pd.concat([tickers.fillna("").str.fullmatch(r"\s*(?:[(\[].*[)\]])?\s*"), *bracketed], axis=1).all(
            axis=1
        )
        cells = cells[~(footnote | units)]
    if cells.empty:
        raise NoDataError(f"{table.name} has no rows below its header. Export it again.")
    return {name: cells[at] for name, at in positions.items()}
