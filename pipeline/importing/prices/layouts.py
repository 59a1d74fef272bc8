"""Where a table of prices keeps its dates, tickers, closes and volumes, and whatever adjusts them."""

from dataclasses import dataclass, replace

import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.importing.context import NoHeaderError
from pipeline.importing.decoding.symbols import has_rics, looks_like_ticker
from pipeline.importing.decoding.tables import Table, simplify
from pipeline.importing.prices.header import blocks, headings
from pipeline.importing.prices.header.fields import (
    FIELDS,
    MAYBE_TICKER_NAMES,
    PRICE_ROLES,
    TICKER_NAMES,
    VOCABULARY,
    is_price,
    spelt_out,
)
from pipeline.importing.prices.header.headings import UNSTATED, Labels
from pipeline.importing.prices.vendors import NO_VENDOR, Vendor, vendor_of

__all__ = ["TICKER_NAMES", "PriceLayout", "Quote", "find_layout"]

FIELD_COLUMNS = ("field", "fields", "variable", "attribute", "attributes", "item", "metric", "price")
ROLES_OF: dict[str, list[str]] = {UNSTATED: [UNSTATED]}
ROLES_OF |= {name: [role for role, names in VOCABULARY.items() if name in names] for name in FIELDS}


@dataclass(frozen=True)
class Quote:
    """The columns of one ticker, or of all tickers in a long table."""

    ticker: str | None  # as it is written
    columns: dict[str, int]  # by role, with "date" and perhaps "ticker"


@dataclass(frozen=True)
class PriceLayout:
    table: Table  # with its header as it was understood
    cells: pd.DataFrame  # the rows below all of the header
    shape: str
    vendor: Vendor
    quotes: list[Quote]
    unknown: list[int]  # named columns that have no role


def find_layout(table: Table) -> PriceLayout:
    """Recognise a long table, one ticker's, or a wide one, with one column of dates or with one for each block."""
    table, cells = _unmelted(table, table.cells())
    signs = {*map(simplify, table.header), *(simplify("".join(row)) for row in table.above)}
    if table.above and sum(map(bool, table.header)) == 1:  # pandas writes "Date" on a row of its own
        names = table.above[-1] + [""] * len(table.header)
        header = [cell or name for cell, name in zip(table.header, names, strict=False)]
        table = replace(table, header=header, above=table.above[:-1])
    sample = blocks.sample_of(cells)
    table = blocks.with_named_blocks(replace(table, header=spelt_out(table.header)), sample)
    dates = blocks.date_columns(table, sample)
    named = {column: cell for column, cell in enumerate(table.header) if column not in dates and cell}
    rows = [sample[0], *reversed(table.above[-6:])]
    long = any(simplify(cell) in TICKER_NAMES for cell in named.values())
    readings = [{} if long else headings.by_ticker_row(table, row, dates, n < 2) for n, row in enumerate(rows)]
    best = max(range(len(rows)), key=lambda row: len({ticker for ticker, _ in readings[row].values()}))
    tickers: list[int] = []
    if labels := readings[best]:
        if lacking := [cell for column, cell in named.items() if column < min(labels) and is_price(simplify(cell))]:
            raise TenkcastError(f"{table.name} has no ticker for its first {lacking[0]!r} column. Write it above.")
        cells = cells.iloc[1:] if best == 0 else cells
        signs.add(simplify("".join(rows[best][dates[0] : dates[0] + 1])) + "row")
    else:
        labels, tickers = _one_row(table, cells, named, vendor_of(signs))
    if not any(ticker for ticker, _ in labels.values()):
        # Among plain fields, a date of another name, such as a dividend's, starts no block.
        own = table.header[blocks.best_date_column(table, sample)]
        dates = [column for column in dates if table.header[column] == own]
    signs |= {name for _, name in labels.values()}
    signs |= {"ric"} if has_rics([ticker for ticker, _ in labels.values() if ticker]) else set()
    unstated = any(name == UNSTATED for _, name in labels.values())
    vendor = NO_VENDOR if unstated else vendor_of(signs)
    quotes, cells = _quotes(table, cells, labels, dates, tickers, vendor)
    shape = "a long table" if tickers else "a wide table" if len(quotes) > 1 else "one ticker's table"
    if len({quote.columns["date"] for quote in quotes}) > 1:
        shape = "side-by-side blocks with their own dates"
    unknown = [column for column in named if column not in labels and column not in tickers]
    return PriceLayout(table, cells, shape, vendor, quotes, unknown)


def _one_row(table: Table, cells: pd.DataFrame, named: dict[int, str], vendor: Vendor) -> tuple[Labels, list[int]]:
    """Return the labels, and the columns of tickers."""
    ticker = table.find(TICKER_NAMES)
    fields: Labels = {column: (None, simplify(cell)) for column, cell in named.items() if simplify(cell) in FIELDS}
    prices = [name for _, name in fields.values() if is_price(name)]
    if ticker is not None and not fields and table.header[ticker] in ("SYM", "TIC"):  # firms, in a wide table
        ticker = None
    compounded = vendor.negative_quotes and any(FIELDS[name] == "return" for _, name in fields.values())
    # Among tickers, a portfolio's Value is not the price, and PRC or LAST is one more ticker.
    crowded = len(named) > 30 and len(fields) < 8 and all(len(name) <= 4 for name in prices)
    doubtful = not prices or (prices == ["value"] and len(named) > 2) or crowded
    if ticker is None and doubtful and not compounded:
        joined = {column: label for column, cell in named.items() if (label := headings.ticker_and_field(cell))}
        if any(is_price(name) for _, name in joined.values()):
            return joined, []
        if alone := headings.by_tickers_alone(named, cells):
            return alone, []
    if not prices and not compounded:
        if any(FIELDS[name] in ("return", "price_return") for _, name in fields.values()):
            raise TenkcastError(f"{table.name} has returns but no prices. Export it with a column of closes.")
        raise NoHeaderError(f"{table.lacks('price')} Name it adj_close or close.")
    ticker = _column_of_tickers(table, cells) if ticker is None else ticker
    repeats = [at for at, cell in named.items() if ticker is not None and cell == table.header[ticker]]
    return fields, repeats or ([] if ticker is None else [ticker])


def _column_of_tickers(table: Table, cells: pd.DataFrame) -> int | None:
    """A column called Name or Stock holds tickers only if it looks so; otherwise it has company names."""
    for name in (*MAYBE_TICKER_NAMES, *VOCABULARY["trading_symbol"], "htick", "htsymbol", "id", ""):
        for column in (at for at, cell in enumerate(table.header) if simplify(cell) == name):
            if cells[column].dtype != "str":
                continue
            written = [cell.strip() for cell in cells[column].dropna().unique()[:2_000]]
            if sum(map(looks_like_ticker, written)) > len(written) / 2:
                return column
            if name in ("name", "company", "security") and len(written) > 1:
                raise TenkcastError(f"{table.name} has several companies but no tickers. Add a ticker column.")
    return None


def _quotes(
    table: Table, cells: pd.DataFrame, labels: Labels, dates: list[int], tickers: list[int], vendor: Vendor
) -> tuple[list[Quote], pd.DataFrame]:
    """Group the columns by ticker, and line up any that have other dates than their price."""
    lead = dates[0] < min(labels) or dates[-1] < max(labels)
    beside = dict(zip(dates, tickers, strict=True)) if len(tickers) == len(dates) else {}
    groups: dict[tuple[str | None, int | None], dict[str, int]] = {}
    for column, (ticker, name) in labels.items():
        whose = beside.get(blocks.dates_of(column, dates, lead), tickers[0] if tickers else None)
        group = groups.setdefault((ticker, whose), {})
        if name in group and (name == UNSTATED or FIELDS[name] in (*PRICE_ROLES, "volume", "adjusted_volume")):
            if name == UNSTATED and len(dates) == 1 and cells[column].equals(cells[group[name]]):
                continue
            remedy = "Remove one." if len(dates) == 1 else "Write each block's ticker above its own dates."
            raise TenkcastError(f"{table.name} has two {table.header[column]!r} columns for one ticker. {remedy}")
        group.setdefault(name, column)
    quotes, cells = [], cells.copy(deep=False)
    for (ticker, whose), group in groups.items():
        columns = _by_role(group, vendor)
        price = next((columns[role] for role in (*PRICE_ROLES, UNSTATED, "return") if role in columns), None)
        if price is None:
            continue
        date, key = blocks.dates_of(price, dates, lead), [] if whose is None else [whose]
        for column in set(columns.values()):
            if (own := blocks.dates_of(column, dates, lead)) != date:
                cells[column] = blocks.aligned(cells, column, [*key, own], [*key, date])
        quotes.append(Quote(ticker, columns | {"date": date} | dict.fromkeys(["ticker"] * len(key), whose or 0)))
    if not quotes:
        raise NoHeaderError(f"{table.lacks('price')} Name it adj_close or close.")
    return quotes, cells


def _by_role(group: dict[str, int], vendor: Vendor) -> dict[str, int]:
    """Of several names for a role the vendor's own is taken, since its factors apply to that one."""
    roles = {role for name in group for role in ROLES_OF[name]} - {"other"}
    # Only in its own database is a key for life; and without the issue, Compustat's is a firm's, not a stock's.
    if not all(group.keys() & vendor.names(role) for role in ("security", "issue") if role in vendor.columns):
        roles -= {"security"}
    roles -= {"security", "issue"} - vendor.columns.keys()
    best = {role: (*vendor.names(role), *VOCABULARY.get(role, [role])) for role in sorted(roles)}
    return {role: next(group[name] for name in names if name in group) for role, names in best.items()}


def _unmelted(table: Table, cells: pd.DataFrame) -> tuple[Table, pd.DataFrame]:
    """Turn a column of fields' names and one of values into a column for each field."""
    field, value = table.find(FIELD_COLUMNS), table.find(["value", "values"])
    if field is None or value is None or cells[field].dtype != "str":
        return table, cells
    names = cells[field].dropna().unique().tolist()
    if len(names) > 50 or not any(simplify(name) in FIELDS for name in names):
        return table, cells
    keys = [at for at in cells.columns if at not in (field, value) and table.header[at]]
    rows = cells.drop_duplicates(keys)
    own = {name: cells[cells[field] == name].drop_duplicates([*keys, value]) for name in names}
    if not keys or any(part.duplicated(keys).any() for part in own.values()):
        return table, cells  # to be refused for its conflicts
    spread = [rows[keys].merge(own[name], how="left", on=keys)[value].set_axis(rows.index) for name in names]
    spread = [column.fillna("") if column.dtype == "str" else column for column in spread]
    header = [*(table.header[at] for at in keys), *names]
    return replace(table, header=header), pd.concat([rows[keys], *spread], axis=1, ignore_index=True)
