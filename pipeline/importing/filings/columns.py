"""The columns of text in a table of filings."""

import re

import pandas as pd

from pipeline.importing.context import Remarks
from pipeline.importing.decoding.cells import unguarded
from pipeline.importing.decoding.tables import simplify
from pipeline.importing.filings.cells import cut_cells, is_page
from pipeline.importing.filings.markup import to_text
from pipeline.store.schemas import SECTION_COLUMNS

CUT_SHORT = "Held more than Item 7, so the discussion was cut out"


def with_sections(filings: pd.DataFrame, cells: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    """Return `filings` with their texts. A whole report fills the sections that have no text of their own."""
    texts = section_texts(cells)
    changed: dict[str, dict[int, str]] = {name: {} for name in texts}
    for at, cut in cut_cells(texts["item_7"]).items():
        cell, filing = texts["item_7"].iloc[at], filings.iloc[at]
        if cut.reason or (len(cut.texts["item_7"]) < len(cell) and not is_page(cell)):
            remarks.add(cut.reason or CUT_SHORT, _name(filing))
        for name, text in cut.texts.items():
            given = texts[name].iloc[at]
            if name == "item_7" or (text and (pd.isna(given) or not given.strip())):
                changed[name][at] = text
    return filings.assign(**{name: _with(column, changed[name]) for name, column in texts.items()})


def section_texts(cells: pd.DataFrame) -> dict[str, pd.Series]:
    """Return the texts of each section, from cells under the names of `rows.VOCABULARY`. Item 7 is not yet judged."""
    texts = {name: unguarded(cells[name]) for name in SECTION_COLUMNS.values()}
    if cells["section"].notna().any():  # a row for each section, with one column of text
        items = cells["section"].astype("str").fillna("7").map(lambda cell: re.sub("item|section", "", simplify(cell)))
        texts = {name: texts["item_7"].where(items == item.lower()) for item, name in SECTION_COLUMNS.items()}
    return {name: column if name == "item_7" else _without_markup(column) for name, column in texts.items()}


def _with(column: pd.Series, texts: dict[int, str]) -> pd.Series:
    if texts:
        column = column.copy()
        column.iloc[list(texts)] = list(texts.values())
    return column


def _name(filing: pd.Series) -> str:
    who = f"CIK {filing['cik']}" if pd.isna(filing["ticker"]) else filing["ticker"]
    when = filing[["filing_date", "filing_year", "fiscal_year"]].dropna().iloc[0]
    return f"{who} {when.date() if isinstance(when, pd.Timestamp) else when}"


def _without_markup(texts: pd.Series) -> pd.Series:
    pages = texts.str.contains(r"(?i)^\s*<(?:!doctype|\?xml|html|body|div|p)[\s>]")
    return texts.mask(pages, texts[pages].map(to_text)) if pages.any() else texts
