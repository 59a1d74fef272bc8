"""Whose column is which in a wide table: by a row of tickers, by names such as AAPL.Close, or by tickers alone."""

import re
from bisect import bisect_right

import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.importing.context import quoted
from pipeline.importing.decoding.cells import is_gap, is_text
from pipeline.importing.decoding.symbols import looks_like_ticker, plain_ticker
from pipeline.importing.decoding.tables import Table, simplify
from pipeline.importing.prices.header.fields import FIELDS, MAYBE_TICKER_NAMES, TICKER_NAMES, VOCABULARY
from pipeline.terms.tickers import is_ticker

Labels = dict[int, tuple[str | None, str]]  # by column: the ticker as it is written, and the field's simple name

UNITS = ("USD", "EUR", "GBP", "$")
TUPLE = re.compile(r"\(['\"](.*)['\"], ['\"](.*)['\"]\)")
NOT_TICKERS = ("total", "notes", "note", "index", "year", "month", "week", "date", "mean", "count")
CALENDAR = ("day", "dow", "id", "n", "no", "row", "obs", "t", "x", "qtr")  # tickers too, unless they only count
UNSTATED = "unstated"  # the field of a column that is headed by its ticker alone


def by_ticker_row(table: Table, row: list[str], dates: list[int], adjacent: bool) -> Labels:
    """Pair the header's fields with a row of tickers, if `row` is one. A merged cell spans the blanks after it.

    A row that is not `adjacent` to the header counts only where the fields repeat.
    """
    header = table.header
    row = (row + [""] * len(header))[: len(header)]
    label = simplify(row[dates[0]])
    fields = [name for column, name in enumerate(map(simplify, header)) if column not in dates and name in FIELDS]
    repeated = len(set(fields)) < len(fields)
    if not repeated and not adjacent:
        return {}
    labelled = label in TICKER_NAMES or (label in MAYBE_TICKER_NAMES and repeated and not row[dates[0]].isupper())
    for column in dates:
        if len(dates) == 1 or labelled or simplify(row[column]) in VOCABULARY["date"]:
            row[column] = ""
    other = [bool(cell) and column not in dates and simplify(cell) not in FIELDS for column, cell in enumerate(header)]
    row = [
        "" if unknown and repeated and not _is_symbol(cell) else cell for cell, unknown in zip(row, other, strict=True)
    ]
    written = [cell for cell in row if cell]
    odd = [cell for cell in written if not is_ticker(plain_ticker(cell))]
    if odd and repeated and (label in TICKER_NAMES or odd[0].endswith(" Equity")):
        raise TenkcastError(f"{table.name} has {quoted(odd[0])} in its row of tickers, which is not one. Correct it.")
    if odd or not written or not fields:
        return {}
    if label not in TICKER_NAMES:
        if not all(_is_symbol(cell) and cell not in UNITS for cell in written):
            return {}
        if not repeated and not (
            label in ("", "date", "ric", "instrument", "security") and not any(map(str.islower, written))
        ):
            return {}
    if labelled and len(written) == 1 and len(set(fields)) > 1:  # a title, such as "Ticker,AAPL"
        row = [written[0]] * len(header)
    row = _at_group_starts(row, header, dates)
    labels: Labels = {}
    field = ticker = ""
    for column, cell in enumerate(header):
        ticker = row[column] or ticker
        if column not in dates and (cell or row[column]):
            field = simplify(cell) or field
            if field in FIELDS and ticker:
                labels[column] = (ticker, field)
    return labels


def _at_group_starts(row: list[str], header: list[str], dates: list[int]) -> list[str]:
    """Where each run of different fields has one ticker, that may stand over any of its columns."""
    starts: list[int] = []
    seen: set[str] = set()
    for column, name in enumerate(map(simplify, header)):
        name = "date" if column in dates else name
        if name in FIELDS or (column in dates and len(dates) > 1):
            if name in seen or not starts:
                starts, seen = [*starts, column], set()
            seen.add(name)
    written = [column for column, cell in enumerate(row) if cell]
    if [max(bisect_right(starts, column) - 1, 0) for column in written] != list(range(len(starts))):
        return row
    moved = dict(zip(starts, written, strict=True))
    return [row[moved[column]] if column in moved else "" for column in range(len(row))]


def ticker_and_field(cell: str) -> tuple[str | None, str] | None:
    """Read "AAPL.Adjusted", "Adj Close_AAPL" or "('Close', 'AAPL')", taking the longest field."""
    pair = TUPLE.fullmatch(cell)
    cuts = [(cell[: cut.start()], cell[cut.end() :]) for cut in re.finditer(r"[\s._:|(-]+", cell[:80])]
    readings = [
        (ticker.rstrip(")"), simplify(field))
        for parts in ([pair.groups()] if pair else cuts)
        for ticker, field in (parts, parts[::-1])
        if simplify(field) in FIELDS and _is_symbol(ticker.rstrip(")"))
    ]
    return max(readings, key=lambda reading: (FIELDS[reading[1]] != "other", len(reading[1])), default=None)


def by_tickers_alone(named: dict[int, str], cells: pd.DataFrame) -> Labels:
    """Return the columns of numbers under tickers, if they are at least half of the columns of numbers."""
    symbols = {column: cell for column, cell in named.items() if _is_symbol(cell)}
    # LOW and OPEN are tickers too, but not among other fields.
    fields = [cell for cell in named.values() if simplify(cell) in FIELDS]
    if 2 * len(fields) > len(named) and not set(fields) <= {"LOW", "OPEN"} and (len(fields), len(named)) != (1, 2):
        return {}
    capitals = 2 * sum(not cell.islower() for cell in symbols.values()) >= len(symbols)
    labels: Labels = {
        column: (cell, UNSTATED)
        for column, cell in symbols.items()
        if not (capitals and cell.islower()) and _may_hold_prices(cell.lower(), cells[column])
    }
    if len(named) == 2 and len(labels) == 1:  # one ticker, and its volume
        [(ticker, _)] = labels.values()
        labels |= {at: (ticker, "volume") for at, cell in named.items() if simplify(cell) in VOCABULARY["volume"]}
    others = sum(_may_hold_prices("", cells[column]) for column in named.keys() - labels.keys())
    return labels if len(labels) >= others else {}


def _is_symbol(cell: str) -> bool:
    """Also BTC-USD, 7203.T and EURUSD=X, which Yahoo's users have beside their stocks."""
    return looks_like_ticker(cell) or re.fullmatch(r"\^?[A-Z0-9&-]{1,12}[.=-][A-Z]{1,3}", cell) is not None


def _may_hold_prices(name: str, column: pd.Series) -> bool:
    if name in NOT_TICKERS or column.dtype.kind == "M":
        return False
    if not is_text(column) and name not in CALENDAR:
        return True
    sample = column.iloc[:: len(column) // 200 + 1]
    written = sample[~is_gap(sample)].astype("str")
    if name in CALENDAR and len(written) > 4 and written.str.fullmatch(r"\d+(?:\.0)?").all():
        return not (written.astype(float).diff() == len(column) // 200 + 1).mean() > 0.5 and written.nunique() > 7
    return bool(2 * written.str.fullmatch(r"(?i)\W*(?:us\W*d?)?[\d\s.,'e+-]*\d\W*(?:usd)?").sum() >= len(written))
