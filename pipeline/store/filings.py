"""The table of filings: each section as it was received, and the merged index that readers see."""

import re
from collections.abc import Iterator

import pandas as pd
import pyarrow as pa

from pipeline.errors import TenkcastError
from pipeline.store import identity, parquet
from pipeline.store.changes import Changes, name_some
from pipeline.store.identity import Row
from pipeline.store.matching import LINEAGES
from pipeline.store.packs import PackWriter
from pipeline.store.pointers import is_pointer
from pipeline.store.schemas import FILING, FILINGS, SECTION_COLUMNS, SECTIONS, conform

ORDER = ["merged", "cik", "ticker", "period_year", *(name for name in SECTIONS.names if name not in ("cik", "ticker"))]
CONFLICT = "Conflicting texts of one filing, where the sounder, better dated or longer is used"
UNPAIRED_SURROGATE = re.compile("[\ud800-\udfff]")


def receive(frame: pd.DataFrame, packs: PackWriter) -> Iterator[Row]:
    """Hand the texts of `frame` to `packs`, and yield a row for Item 7 and for each other section with text."""
    facts = parquet.to_table(conform(frame, FILING), FILING).to_pylist()
    columns = {section: _cleaned(frame[name]) for section, name in SECTION_COLUMNS.items() if name in frame}
    for filing in facts:
        if filing["filing_date"]:
            filing["filing_year"] = filing["filing_date"].year
        if filing["cik"] is None and filing["ticker"] is None:
            raise TenkcastError("A filing has neither a CIK nor a ticker, so nothing was stored. Give it one.")
        if filing["filing_year"] is None and filing["fiscal_year"] is None:
            raise TenkcastError(
                f"The filing of {_name(filing)} has no date or year, so nothing was stored. Give it one."
            )
        texts = {"7": ""} | {section: next(column) for section, column in columns.items()}
        period_year = filing["fiscal_year"] or identity.likely_period_year(
            texts["7"], filing["filing_date"], filing["filing_year"]
        )
        for section, text in texts.items():
            if text or section == "7":
                yield filing | {
                    "section": section,
                    "status": "empty" if not text else "pointer" if is_pointer(text) else "text",
                    "characters": len(text),
                    "digest": packs.add(text),
                    "merged": False,
                    "period_year": period_year,
                }


def merge_filings(stored: pd.DataFrame, arriving: list[Row], flaw_of: identity.FlawOf) -> tuple[pd.DataFrame, Changes]:
    """Return the table with the `arriving` rows; `stored` itself when it has them all. Packs are left to fill in."""
    touched = _same_filers(stored, arriving)
    rows = parquet.to_table(stored[touched], FILINGS).to_pylist()
    # A row equal to one of the index, as an export's rows are, says nothing new either.
    known = {_section_key(row) for row in rows}
    new = list({_section_key(row): row for row in arriving if _section_key(row) not in known}.values())
    if not new:
        return stored, Changes()
    received = [row for row in rows if not row["merged"]] + new
    merged = identity.merge(received, flaw_of)
    rebuilt = parquet.to_frame(pa.Table.from_pylist(received + merged, FILINGS))
    table = pd.concat([stored[~touched], rebuilt]).sort_values(ORDER, ignore_index=True)
    return table, _compare([row for row in rows if row["merged"]], merged, received, new)


def _cleaned(column: pd.Series) -> Iterator[str]:
    is_valid = getattr(column.dtype, "storage", None) == "pyarrow"  # Arrow holds nothing but UTF-8
    for cell in column.array:
        text = cell.strip() if isinstance(cell, str) else ""
        yield text if is_valid else UNPAIRED_SURROGATE.sub("\N{REPLACEMENT CHARACTER}", text)


def _same_filers(stored: pd.DataFrame, arriving: list[Row]) -> pd.Series:
    """Mark the stored rows that a chain of shared CIKs and tickers links to the arriving ones."""
    ciks = {row["cik"] for row in arriving} - {None}
    tickers = {row["ticker"] for row in arriving} - {None}
    while True:
        ciks = {relative for cik in ciks for relative in LINEAGES.get(cik, (cik,))}
        touched = stored["cik"].isin(ciks).astype(bool) | stored["ticker"].isin(tickers)
        their_ciks, their_tickers = (set(stored.loc[touched, name].dropna().tolist()) for name in ("cik", "ticker"))
        if their_ciks <= ciks and their_tickers <= tickers:
            return touched
        ciks, tickers = ciks | their_ciks, tickers | their_tickers


def _section_key(row: Row) -> tuple[object, ...]:
    return tuple(row[name] for name in SECTIONS.names)


def _compare(before: list[Row], after: list[Row], received: list[Row], new: list[Row]) -> Changes:
    old = {_section_key(row) for row in before}
    changed = {_section_key(row)[: len(FILING)] for row in after if _section_key(row) not in old}
    added = max(sum(row["section"] == "7" for row in after) - sum(row["section"] == "7" for row in before), 0)
    kept = {row["digest"] for row in after}
    filers = {row["cik"] or row["ticker"] for row in new}
    already_lost = {row["digest"] for row in received} - {row["digest"] for row in (*before, *new)}
    lost = {
        _name(row)
        for row in received
        if row["status"] == "text" and row["digest"] not in kept and row["digest"] not in already_lost
        if (row["cik"] or row["ticker"]) in filers
    }
    note = f"{CONFLICT}: {name_some(sorted(lost))}."
    return Changes(added, max(len(changed) - added, 0), notes=(note,) if lost else ())


def _name(filing: Row) -> str:
    when = filing["filing_date"] or filing["filing_year"] or filing["fiscal_year"] or ""
    return f"{filing['ticker'] or 'CIK ' + str(filing['cik'])} {when}".strip()
