"""From the cells of a table in any known layout to one row for each ticker and day, as the file has them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.importing.context import Hints, NoDataError, Remarks
from pipeline.importing.decoding.cells import (
    decimal_mark,
    has_values,
    is_gap,
    is_text,
    read_loose_numbers,
    read_numbers,
    read_tickers,
)
from pipeline.importing.decoding.dates import read_dates
from pipeline.importing.decoding.filenames import ticker_in
from pipeline.importing.decoding.files import InputFile
from pipeline.importing.decoding.symbols import plain_ticker
from pipeline.importing.decoding.tables import Table
from pipeline.importing.prices import checks
from pipeline.importing.prices.header.fields import PRICE_ROLES
from pipeline.importing.prices.header.headings import UNSTATED
from pipeline.importing.prices.header.titles import ticker_around
from pipeline.importing.prices.layouts import PriceLayout, Quote, find_layout
from pipeline.importing.prices.quotations import NOT_UNDERSTOOD, Quotations
from pipeline.importing.prices.vendors import MISSING_CODES

SUMMARY_ROW = r"(?i)\s*(?:total|sum|average|mean|min|max|count|highest|lowest)\b.*"
TEXT_ROLES = ("security", "issue", "share_class", "trading_symbol")
DATABASES = ("CRSP", "WRDS", "DSF", "CIZ", "SECD", "COMP")  # in the names of their extracts


@dataclass(frozen=True)
class _Filled:
    """A quote with the best of its columns that have values, as "adj_close" and "volume"."""

    ticker: str | None
    columns: dict[str, int]
    price_role: str
    volume_role: str | None


def read_quotations(file: InputFile, table: Table, hints: Hints, remarks: Remarks) -> Quotations:
    layout = find_layout(table)
    table, vendor = layout.table, layout.vendor
    quotes = [filled for quote in layout.quotes if (filled := _filled(layout, quote, remarks))]
    cells = _priced_rows(table, layout.cells, quotes, remarks)
    if vendor.lower_case_issues and "ticker" in quotes[0].columns:
        cells = _common_stocks(table, cells, quotes[0].columns["ticker"], remarks)
    numbers = _numbers(layout, cells, quotes, hints, remarks)
    columns = {
        "ticker": _tickers(file, table, cells, quotes, hints, remarks),
        "date": _dates(table, cells, quotes, hints),
    }
    for role in TEXT_ROLES:
        if role in quotes[0].columns:
            columns[role] = _codes(_stacked(cells, quotes, role))
    rows = pd.DataFrame(columns | numbers, copy=False)
    if (undated := rows["date"].isna() & rows["adj_close"].notna()).any():
        line = cells.index[undated.argmax() % len(cells)]
        raise table.fault(line, "a price has no date. Give it one or remove the row.")
    first = quotes[0]
    names = {role: table.header[column] for role, column in first.columns.items()}
    roles = {quote.price_role for quote in quotes}
    checks.remark_on_unknown(layout, UNSTATED in roles, remarks)
    if UNSTATED in roles:
        about = table.sheet if table.sheet and table.name != file.name else file.stem
        checks.check_name(f"{about} {names['date']}", table.name)
    stamps = cells[first.columns["date"]].head(5_000)
    intraday = stamps.is_unique and len(stamps) > 2 * rows["date"].head(len(stamps)).nunique()
    rows = checks.only_prices(table.name, rows, UNSTATED in roles, remarks)
    adjusted_volume = first.volume_role == "adjusted_volume"
    return Quotations(table.name, rows, layout.shape, vendor, names, frozenset(roles), adjusted_volume, intraday)


def _filled(layout: PriceLayout, quote: Quote, remarks: Remarks) -> _Filled | None:
    def best(roles: tuple[str, ...]) -> str | None:
        return next(
            (role for role in roles if role in quote.columns and has_values(layout.cells[quote.columns[role]])), None
        )

    price = best((*PRICE_ROLES, UNSTATED, *["return"] * layout.vendor.negative_quotes))
    if price is None:
        remarks.add("Columns without a price were left out", plain_ticker(quote.ticker or "") or layout.table.name)
        return None
    volume = best(("adjusted_volume", "volume")) if "adjusted_volume" in quote.columns else "volume"
    taken = {"adjusted", "return_index", UNSTATED, "adjusted_volume", "volume", price} - {"return"}
    columns = {role: column for role, column in quote.columns.items() if role not in taken}
    columns["adj_close"] = quote.columns[price]
    if volume in quote.columns:
        columns["volume"] = quote.columns[volume]
    return _Filled(quote.ticker, columns, price, volume)


def _priced_rows(table: Table, cells: pd.DataFrame, quotes: list[_Filled], remarks: Remarks) -> pd.DataFrame:
    """Leave out null rows, units, dividend notices and footnotes: all with no number where a price belongs."""
    priced = np.zeros(len(cells), dtype=bool)
    for quote in quotes:
        column = cells[quote.columns["adj_close"]]
        if is_text(column) and len(quotes) == 1:
            column = column.mask(column.str.contains("[Dd]ividend|[Ss]plit"))
        digit = "[0-9]|^C$" if quote.price_role == "return" else "[0-9\uff10-\uff19]"  # CRSP's C is a first day
        priced |= (column.str.contains(digit) if is_text(column) else column.notna()).to_numpy()
        if priced.all():
            break
    dated = np.ones(len(cells), dtype=bool)
    if quotes and is_text(when := cells[quotes[0].columns["date"]]):
        codes, labels = pd.factorize(when.fillna(""))
        priced &= ~labels.str.fullmatch(SUMMARY_ROW)[codes]
        dated = labels.str.fullmatch(r"\D{0,12}\d.{3,40}")[codes]
    if not priced.any():
        raise NoDataError(f"{table.name} has no prices below its header. Export it again.")
    if skipped := int((dated & ~priced).sum()):
        remarks.add("Days without a price were left out", f"{table.name} ({skipped:,})")
    kept = cells if priced.all() else cells[priced]
    if table.delimiter and table.header[-1] and len(quotes) == 1:
        short = kept.iloc[:, -1].isna()
        if 0 < short.sum() <= max(len(kept) / 10, 1) < len(kept):
            raise table.fault(short.idxmax(), "the line has fewer cells than the header. Complete it or remove it.")
    return kept


def _common_stocks(table: Table, cells: pd.DataFrame, tickers: int, remarks: Remarks) -> pd.DataFrame:
    other = cells[tickers].astype("str").str.contains("^[A-Z]+[a-z]")
    if not other.any() or other.all():
        return cells
    remarks.add("Preferred shares, rights and warrants were left out", table.name)
    return cells[~other]


def _dates(table: Table, cells: pd.DataFrame, quotes: list[_Filled], hints: Hints) -> np.ndarray:
    """All blocks' dates are read as one column, so that any can settle the order of day and month."""
    if len({quote.columns["date"] for quote in quotes}) > 1:
        return read_dates(table, _stacked(cells, quotes, "date"), hints.date_order).to_numpy()
    return np.tile(read_dates(table, cells[quotes[0].columns["date"]], hints.date_order).to_numpy(), len(quotes))


def _numbers(
    layout: PriceLayout, cells: pd.DataFrame, quotes: list[_Filled], hints: Hints, remarks: Remarks
) -> dict[str, np.ndarray]:
    """Return each role's numbers, (quotes * rows,), one quote after another."""
    table = layout.table
    closes, volumes = (_stacked(cells, quotes, role) for role in ("adj_close", "volume"))
    # Each column is read by what it shows itself; the other's mark only settles a 1.234 or a 1,234.
    price_mark, volume_mark = (hints.decimal or decimal_mark(table, column) for column in (closes, volumes))
    traded = read_numbers(table, volumes, "volume", volume_mark or price_mark, whole=True)
    if layout.vendor.negative_quotes:
        traded = traded.mask(traded < 0)
    if (traded < 0).any():
        raise table.fault((traded < 0).idxmax(), "the volume is negative. Correct it or leave the cell empty.")
    if quotes[0].price_role == "return":
        prices = np.ones(len(closes))
    else:
        if is_text(closes) and closes.head(200).str.contains(r"%$|^\(").mean() > 0.2:
            raise TenkcastError(checks.RETURNS.format(table.name))
        prices = read_numbers(table, closes, "price", price_mark or volume_mark).to_numpy()
    if layout.vendor.negative_quotes:
        prices = np.where(np.isin(prices, MISSING_CODES) & traded.isna(), np.nan, np.abs(prices))
    numbers = {"adj_close": prices, "volume": traded.to_numpy()}
    roles = {role: column for quote in quotes for role, column in quote.columns.items()}
    for role in sorted(roles.keys() - {"date", "ticker", *TEXT_ROLES, *numbers}):
        numbers[role], understood = read_loose_numbers(_stacked(cells, quotes, role), price_mark or volume_mark)
        if not understood and role not in ("close", "shares"):
            remarks.add(NOT_UNDERSTOOD.format(repr(table.header[roles[role]])), table.name)
    return numbers


def _stacked(cells: pd.DataFrame, quotes: list[_Filled], role: str) -> pd.Series:
    if len(quotes) > 1 and all(role in quote.columns for quote in quotes):
        block = cells[[quote.columns[role] for quote in quotes]]
        if all(kind.kind in "iuf" for kind in block.dtypes):
            return pd.Series(block.to_numpy(float).ravel("F"), index=np.tile(cells.index, len(quotes)))
    absent = pd.Series(np.nan, index=cells.index)
    columns = [cells[quote.columns[role]] if role in quote.columns else absent for quote in quotes]
    if any(map(is_text, columns)):
        columns = [column.astype("str") for column in columns]
    return pd.concat(columns) if len(columns) > 1 else columns[0]


def _codes(column: pd.Series) -> pd.api.extensions.ExtensionArray:
    """Return identifiers as text, alike whether the file wrote 01, 1 or 1.0."""
    codes, distinct = pd.factorize(column)
    written = pd.Series(distinct).astype("str").str.strip().str.upper()
    plain = written.str.replace(r"^0+(\w)", r"\1", regex=True).str.removesuffix(".0").mask(is_gap(written), "")
    return pd.array([*plain, ""], dtype="str").take(codes)


def _tickers(
    file: InputFile, table: Table, cells: pd.DataFrame, quotes: list[_Filled], hints: Hints, remarks: Remarks
) -> pd.api.extensions.ExtensionArray:
    identified = "security" in quotes[0].columns
    if "ticker" in quotes[0].columns:
        column = _stacked(cells, quotes, "ticker")
        return read_tickers(table, column, required=not identified and len(quotes) == 1, remarks=remarks).array
    if identified:
        key, named = quotes[0].columns["security"], ticker_in(file.stem)
        if cells[key].nunique() > 1 or not (hints.ticker or (named and named in file.stem and named not in DATABASES)):
            raise TenkcastError(
                f"{table.name} has {table.header[key]} but no tickers. Export it with its ticker column, "
                "or add --ticker if it has one stock."
            )
    if quotes[0].ticker is None:
        names = pd.array([hints.ticker or ticker_around(file, table, remarks)], dtype="str")
    else:
        names = read_tickers(table, pd.Series([quote.ticker for quote in quotes], dtype="str"), remarks=remarks).array
    return names.repeat(len(cells))
