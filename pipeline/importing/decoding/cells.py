"""Columns of names, tickers and numbers, as people write them."""

import re
import unicodedata

import numpy as np
import pandas as pd

from pipeline.importing.context import Remarks, quoted
from pipeline.importing.decoding.symbols import has_rics, plain_ticker
from pipeline.importing.decoding.tables import Table
from pipeline.store.coding import factorized
from pipeline.terms.tickers import is_ticker, normalise

GAPS = (
    "",
    "-",
    "--",
    "\u2013",
    "\u2014",
    ".",
    "?",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "nat",
    "null",
    "none",
    "nil",
    "<na>",
    "\\n",
)
SPREADSHEET_ERROR = r"#(?:[a-z/0]+[!?]|n/a.*|nv)|[+-]?inf(?:inity)?"
GUARDED_FORMULA = r"^'(\s*[=+\-@])"

PLAIN = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
DECORATION = "us\\$|usd|[$\\s'\u2019\"=]"
MAGNITUDES = {"k": "e3", "m": "e6", "mn": "e6", "mio": "e6", "b": "e9", "bn": "e9", "mrd": "e9"}
# What can only be written with a decimal point (D) and a comma between thousands (T), and the reverse.
TELLTALE = r"D[0-9]{1,2}(?:[^0-9DT]|$)|D[0-9]{4}|(?:^|[^0-9])0?D|[0-9]{4}D|T[0-9]{3}[DT]|D[0-9]+[ekmb]"
TELLING_ROWS = 2_000
GROUPED = r"[+-]?[0-9]{1,3}(?:T[0-9]{3})+(?:D[0-9]*)?(?:e[0-9]+)?"


def is_text(column: pd.Series) -> bool:
    return pd.api.types.is_string_dtype(column)


def is_gap(column: pd.Series) -> pd.Series:
    if not is_text(column):
        return column.isna()
    plain = column.str.strip().str.lower()
    return column.isna() | plain.isin(GAPS) | plain.str.fullmatch(SPREADSHEET_ERROR)


def has_values(column: pd.Series) -> bool:
    if not is_text(column):
        return not pd.isna(column.to_numpy()).all()
    return not (is_gap(column.head(10)).all() and is_gap(column).all())


def unguarded(column: pd.Series) -> pd.Series:
    """Remove the apostrophe with which an export keeps a spreadsheet from running text."""
    text = column.astype("str")
    return text.str.replace(GUARDED_FORMULA, r"\1", regex=True) if text.str.startswith("'").any() else text


def read_names(column: pd.Series) -> pd.Series:
    """Return one-line text without control characters, or null."""

    def clean(name: str) -> str:
        visible = re.sub(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f]", "", name)
        return " ".join(unicodedata.normalize("NFC", visible).split())

    if column.isna().all():
        return column.astype("str")
    return unguarded(column).map(clean, na_action="ignore").mask(is_gap(column)).astype("str")


def read_tickers(table: Table, column: pd.Series, required: bool = True, remarks: Remarks | None = None) -> pd.Series:
    """Return tickers in their one spelling. NA, NAN and NULL are tickers; only a blank is a gap."""
    codes, written = factorized(text := column.astype("str").fillna(""))
    tickers: list[str | None] = []
    among_rics = has_rics(written.tolist())
    for code, cell in enumerate(written):
        visible = re.sub(r"[\x00\u200b\ufeff]", "", unicodedata.normalize("NFKC", cell))
        ticker = plain_ticker(visible, among_rics)
        if remarks and ticker != normalise(visible):
            remarks.add("The vendor's marks were taken off the tickers", f"{visible.replace('/', ' ')} is {ticker}")
        absent = not ticker or cell.strip() in ("nan", "null", "None", "N/A", "n/a", "-", "#N/A")
        if (required or not absent) and (absent or not is_ticker(ticker)):
            problem = f"{quoted(cell)} is not a ticker" if ticker else "the ticker is missing"
            raise table.fault(column.index[np.argmax(codes == code)], f"{problem}. Correct it or remove the row.")
        tickers.append(None if absent else ticker)
    if tickers == written.tolist():
        return text
    return pd.Series(pd.array(tickers, dtype="str").take(codes), index=column.index)


def decimal_mark(table: Table, column: pd.Series) -> str | None:
    """Return the decimal mark that a column's numbers show, or None if none of them tells."""
    if not is_text(column):
        return None
    sample = column.head(TELLING_ROWS)
    if len(column) > TELLING_ROWS:  # further down, only a comma can contradict a decimal point
        sample = pd.concat([sample, column[column.str.contains(",", regex=False)]])
    bare = _bare(sample)
    numeric = bare.str.contains(r"^[+-]?[0-9.,]*[0-9]")
    telling = {mark: numeric & bare.str.contains(_with_marks(TELLTALE, mark)) for mark in ".,"}
    shown = {mark: _first(sample, marked) for mark, marked in telling.items() if marked.any()}
    if len(shown) == 2:
        (point_line, point), (line, comma) = shown["."], shown[","]
        raise table.fault(
            line,
            f"{quoted(comma)} has a decimal comma, but {quoted(point)} on line {point_line} has a decimal point. "
            "Write all numbers one way.",
        )
    return next(iter(shown), None)


def read_numbers(table: Table, column: pd.Series, what: str, mark: str | None, whole: bool = False) -> pd.Series:
    """Return floats, NaN for a gap. `whole` says that 1.234 and 1,234 are thousands when `mark` is unknown."""
    if not is_text(column):
        if not pd.api.types.is_numeric_dtype(column):
            raise table.fault(column.index[0], f"the {what} {quoted(column.iloc[0])} is not a number. Correct it.")
        numbers = column.astype(float)
        return numbers.mask(np.isinf(numbers)) if np.isinf(numbers).any() else numbers
    text = column.mask(column == "")
    if mark != "." or not text.dropna().str.fullmatch(PLAIN).all():
        text = _as_plain(table, column, what, mark, whole)
    return text.astype("float64[pyarrow]").astype(float).replace([np.inf, -np.inf], np.nan)


def read_loose_numbers(column: pd.Series, mark: str | None) -> tuple[np.ndarray, bool]:
    """Return floats and whether all cells were understood. 2:1 and 2-for-1 are 2; a code such as C is a gap."""
    if not is_text(column):
        numeric = column.dtype.kind in "iuf"
        return (column.to_numpy(float) if numeric else np.full(len(column), np.nan)), numeric
    plain = column.str.fullmatch(PLAIN).to_numpy(bool)
    numbers = column.where(plain).astype("float64[pyarrow]").to_numpy(float, na_value=np.nan, copy=True)
    codes, others = pd.factorize(column[~plain].fillna(""))
    text = _bare(pd.Series(others, dtype="str")).str.removesuffix("%")
    text = (
        text.str.replace(",", "" if mark == "." else ".")
        if mark != ","
        else text.str.replace(r"\.(.*,)", r"\1", regex=True).str.replace(",", ".")
    )
    parts = text.str.extract(f"^({PLAIN})(?:(?:[:/]|-?for-?)({PLAIN}))?$").astype(float)
    values = (parts[0] / parts[1].fillna(1)).to_numpy()
    numbers[~plain] = values[codes]
    return numbers, bool((np.isfinite(values) | is_gap(text) | (text.str.len() <= 2)).all())


def read_whole_numbers(table: Table, column: pd.Series, what: str, lowest: int, highest: int) -> pd.Series:
    if column.isna().all():
        return pd.Series(pd.NA, index=column.index, dtype="Int64")
    digits_only = is_text(column) and column.str.fullmatch("[0-9]*").all()
    numbers = read_numbers(table, column, what, "." if digits_only else decimal_mark(table, column), whole=True)
    rounded = numbers.round()
    wrong = numbers.notna() & ~(rounded.between(lowest, highest) & ((numbers - rounded).abs() < 1e-6))
    if wrong.any():
        line, cell = _first(column, wrong)
        raise table.fault(line, f"{quoted(cell)} is not a {what}. Correct it or leave the cell empty.")
    return rounded.astype("Int64")


def read_ciks(table: Table, column: pd.Series) -> pd.Series:
    digits = column.str.replace(r"(?i)^\s*cik[\s:]*", "", regex=True) if is_text(column) else column
    return read_whole_numbers(table, digits, "CIK", 0, 9_999_999_999).replace(0, pd.NA)


def _first(column: pd.Series, marked: pd.Series) -> tuple[object, object]:
    """Return the first marked line and cell. By position, since a wide table's stacked columns repeat their lines."""
    position = int(marked.to_numpy(dtype=bool).argmax())
    return column.index[position], column.iloc[position]


def _bare(column: pd.Series) -> pd.Series:
    text = column if column.dropna().str.isascii().all() else column.str.normalize("NFKC")
    return text.str.lower().str.replace(DECORATION, "", regex=True).str.replace("\u2212", "-")


def _with_marks(pattern: str, decimal: str) -> str:
    point, comma = r"\.", ","
    return pattern.replace("D", point if decimal == "." else comma).replace("T", comma if decimal == "." else point)


def _as_plain(table: Table, column: pd.Series, what: str, mark: str | None, whole: bool) -> pd.Series:
    text = _bare(column)
    text = text.mask(is_gap(column) | is_gap(text))
    if text.str.contains("[kmb]").any():
        for suffix, exponent in MAGNITUDES.items():
            text = text.str.replace(rf"([0-9]){suffix}\.?$", rf"\1{exponent}", regex=True)
    if mark is None:
        commas = text.str.contains(",", regex=False)
        if commas.any() and not whole and table.delimiter not in (",", None):
            line, cell = _first(column, commas)
            raise table.fault(
                line,
                f"the comma in {quoted(cell)} may mark decimals or thousands. Add --decimal , or --decimal .",
            )
        mark = "," if whole and not commas.any() and text.str.fullmatch(_with_marks(GROUPED, ",")).any() else "."
    grouped = text.str.fullmatch(_with_marks(GROUPED, mark))
    thousands = "," if mark == "." else "."
    wrong = text.str.contains(thousands, regex=False) & ~grouped
    text = text.str.replace(thousands, "", regex=False).str.replace(",", ".", regex=False)
    wrong |= text.notna() & ~text.str.fullmatch(PLAIN)
    if wrong.any():
        line, cell = _first(column, wrong)
        raise table.fault(line, f"the {what} {quoted(cell)} is not a number. Correct it or leave the cell empty.")
    return text
