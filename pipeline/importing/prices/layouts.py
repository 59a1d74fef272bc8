"""Where a table of prices keeps its dates, tickers, closes and volumes."""

import re
from dataclasses import dataclass, replace

import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.importing.context import NoHeaderError, quoted
from pipeline.importing.decoding.dates import parse_date
from pipeline.importing.decoding.tables import Table, simplify
from pipeline.terms.tickers import is_ticker, normalise


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


TICKER_NAMES = _names("ticker symbol tickersymbol stocksymbol stockticker tickers symbols tic sym")
VOCABULARY = {
    "date": _names(
        "date tradedate tradingdate pricedate datadate refdate dates datetime datum fecha data timestamp day time index"
    ),
    "ticker": (*TICKER_NAMES, *_names("stock code instrument security asset name company")),
    "adjusted": _names(
        "adjclose adjustedclose closeadj closeadjusted adjusted adjcloseprice adjustedcloseprice adjustedclosingprice "
        "priceadjusted adjustedprice adjprice adjprc 5adjustedclose"
    ),
    "close": _names(
        "close closelast closeprice closingprice priceclose closing last lastprice pxlast 4close schlusskurs schluss "
        "zuletzt dernier cloture cierre ultimo price prc prccd kurs value"
    ),
    "volume": _names(
        "adjvolume adjustedvolume volume vol totalvolume tradingvolume sharevolume sharestraded pxvolume cshtrd "
        "5volume 6volume volumen"
    ),
    "other": _names(
        "open high low dividends stocksplits change capitalgains adjopen adjhigh adjlow bid ask mid vwap ret"
    ),
}
# Not the names for tickers or other fields: a row of tickers has "Ticker" before it, and may have LOW or OPEN in it.
HEADER_VOCABULARY = {field: VOCABULARY[field] for field in ("date", "adjusted", "close", "volume")}
FIELDS = {name: field for field in ("adjusted", "close", "volume", "other") for name in VOCABULARY[field]}
ROW_LABELS = ("", "price", "attributes", "field")
UNITS = ("USD", "EUR", "GBP", "$")
TUPLE = re.compile(r"\(['\"](.*)['\"], ['\"](.*)['\"]\)")


@dataclass(frozen=True)
class Quote:
    """The columns of one ticker, or of all tickers in a long table."""

    ticker: str | None
    price: int
    volume: int | None
    adjusted: bool | None  # None where the header does not say what the prices are


@dataclass(frozen=True)
class PriceLayout:
    date: int
    ticker: int | None
    quotes: list[Quote]
    header_rows: int = 0  # the rows below the header that belong to it


def find_layout(table: Table, cells: pd.DataFrame) -> PriceLayout:
    """Recognise one header row (long, or wide as in AAPL.Close or just AAPL), or a row of fields and one of tickers."""
    below = [["" if pd.isna(cell) else str(cell).strip() for cell in row] for row in cells.head(3).to_numpy(object)]
    date = _date_column(table, below)
    if table.above and sum(map(bool, table.header)) == 1:  # pandas writes "Date" on a row of its own
        names = table.above[-1] + [""] * len(table.header)
        header = [cell or name for cell, name in zip(table.header, names, strict=False)]
        table = replace(table, header=header, above=table.above[:-1])
    for row, header_rows in ((below[0], 1), *((above, 0) for above in table.above[-1:])):
        if labels := _two_rows(table, row, date):
            return PriceLayout(date, None, _quotes(table, labels), header_rows)
    named = {column: cell for column, cell in enumerate(table.header) if column != date and cell}
    ticker = table.find(TICKER_NAMES)
    fields = {column: simplify(cell) for column, cell in named.items() if simplify(cell) in FIELDS}
    if any(FIELDS[name] in ("adjusted", "close") for name in fields.values()):
        if ticker is None:
            ticker = _column_of_tickers(table, cells)
        return PriceLayout(date, ticker, _quotes(table, {column: (None, name) for column, name in fields.items()}))
    joined = {column: label for column, cell in named.items() if (label := _split(cell))}
    if ticker is None and any(FIELDS[name] in ("adjusted", "close") for _, name in joined.values()):
        return PriceLayout(date, None, _quotes(table, joined))
    # LOW and OPEN are tickers too, but not where they are most of the header.
    plain = {column: normalise(cell) for column, cell in named.items() if not cell.startswith("Unnamed: ")}
    tickers_only = all(_is_plain_ticker(table.header[column]) for column in plain)
    if ticker is None and plain and tickers_only and (2 * len(fields) <= len(plain) or _only_tickers(named, fields)):
        return PriceLayout(date, None, [Quote(name, column, None, None) for column, name in plain.items()])
    raise NoHeaderError(f"{table.lacks('price')} Name it adj_close or close.")


def _date_column(table: Table, below: list[list[str]]) -> int:
    def has_dates(column: int) -> bool:
        return any(parse_date(row[column], order) for row in below for order in ("mdy", "dmy"))

    simple = [simplify(TUPLE.sub(r"\1\2", cell)) for cell in table.header]
    named = [simple.index(name) for name in VOCABULARY["date"] if name in simple]
    named += [row.index(cell) for row in below[:2] for cell in row if simplify(cell) == "date"]
    unnamed = [column for column, name in enumerate(simple) if not name or name == "unnamed0"]
    unnamed += [0] if simple and simple[0] in (*ROW_LABELS, *TICKER_NAMES) else []
    dated = [column for column in (*named, *unnamed) if has_dates(column)]
    if dated or named:
        return (dated or named)[0]
    if any(parse_date(cell) for cell in table.header):
        raise NoHeaderError(f"{table.name} has no header, or dates across it. Give it date and close columns.")
    raise NoHeaderError(f"{table.lacks('date')} Name it date.")


def _two_rows(table: Table, row: list[str], date: int) -> dict[int, tuple[str | None, str]]:
    """Pair the header's fields with a row of tickers, if `row` is one. A merged cell spans the blanks after it."""
    header = table.header
    row = row + [""] * (len(header) - len(row))
    label = simplify(row[date])
    written = [cell for column, cell in enumerate(row) if column != date and cell]
    fields = [simplify(cell) for column, cell in enumerate(header) if column != date and simplify(cell) in FIELDS]
    repeated = len(set(fields)) < len(fields)
    odd = [cell for cell in written if not is_ticker(normalise(cell))]
    if odd and repeated and label in TICKER_NAMES:
        raise TenkcastError(f"{table.name} has {quoted(odd[0])} in its row of tickers, which is not one. Correct it.")
    if odd or not written or not fields:
        return {}
    if label not in TICKER_NAMES:
        capitals = all(_is_plain_ticker(cell) and cell not in UNITS for cell in written)
        if not capitals or not (repeated or (label in ("", "date") and all(cell.isupper() for cell in written))):
            return {}
    elif len(written) == 1 and len(set(fields)) > 1:  # a title, such as "Ticker,AAPL"
        row = [written[0]] * len(header)
    labels: dict[int, tuple[str | None, str]] = {}
    field = ticker = ""
    for column, cell in enumerate(header):
        if column != date and (cell or row[column]):
            field, ticker = simplify(cell) or field, row[column] or ticker
            if field in FIELDS and ticker:
                labels[column] = (normalise(ticker), field)
    return labels


def _split(cell: str) -> tuple[str | None, str] | None:
    """Read "AAPL.Adjusted", "Adj Close_AAPL" or "('Close', 'AAPL')", taking the longest field."""
    pair = TUPLE.fullmatch(cell)
    cuts = [(cell[: cut.start()], cell[cut.end() :]) for cut in re.finditer(r"[\s._:|(-]+", cell[:80])]
    readings = [
        (normalise(ticker.rstrip(")")), simplify(field))
        for parts in ([pair.groups()] if pair else cuts)
        for ticker, field in (parts, parts[::-1])
        if simplify(field) in FIELDS and _is_plain_ticker(ticker.rstrip(")"))
    ]
    return max(readings, key=lambda reading: (FIELDS[reading[1]] != "other", len(reading[1])), default=None)


def _is_plain_ticker(cell: str) -> bool:
    """Short, and in one letter case: AAPL or aapl, but not Bid."""
    one_case = cell.isupper() or cell.islower() or cell.upper().endswith((" EQUITY", " INDEX"))
    return one_case and re.fullmatch(r"\^?[A-Z][A-Z0-9]{0,4}([-.][A-Z]{1,2})?", normalise(cell)) is not None


def _column_of_tickers(table: Table, cells: pd.DataFrame) -> int | None:
    """A column called Name or Stock holds tickers only if it looks so; otherwise it has company names."""
    for name in VOCABULARY["ticker"]:
        column = table.find([name])
        if column is not None:
            written = [str(cell).strip() for cell in cells[column].dropna().unique()]
            if sum(map(_is_plain_ticker, written)) > len(written) / 2:
                return column
            if name in ("name", "company", "security") and len(written) > 1:
                raise TenkcastError(f"{table.name} has several companies but no tickers. Add a ticker column.")
    return None


def _quotes(table: Table, labels: dict[int, tuple[str | None, str]]) -> list[Quote]:
    by_ticker: dict[str | None, dict[str, int]] = {}
    for column, (ticker, name) in labels.items():
        if name in by_ticker.setdefault(ticker, {}) and FIELDS[name] != "other":
            raise TenkcastError(f"{table.name} has two {table.header[column]!r} columns for one ticker. Remove one.")
        by_ticker[ticker][name] = column
    quotes = []
    for ticker, columns in by_ticker.items():
        adjusted, close, volume = (
            next((columns[name] for name in VOCABULARY[field] if name in columns), None)
            for field in ("adjusted", "close", "volume")
        )
        # Both, the better first: the reader takes the first that has values.
        for price in (adjusted, close):
            if price is not None:
                quotes.append(Quote(ticker, price, volume, price == adjusted))
    if not quotes:
        raise NoHeaderError(f"{table.lacks('price')} Name it adj_close or close.")
    return quotes


def _only_tickers(named: dict[int, str], fields: dict[int, str]) -> bool:
    """Lowe's and Opendoor, in capitals and with no HIGH or other field beside them."""
    return all(named[column] in ("LOW", "OPEN") for column in fields)
