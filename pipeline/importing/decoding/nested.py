"""Tables inside JSON of any shape: vendors' replies, and pandas' own in each `orient`.

A table is a list of records, rows beside a list of column names, an object keyed by dates or row numbers (or of such
objects), or lists of one length. What is around it may name its ticker, by a key or in a `symbol`.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.importing.context import NoDataError, NoHeaderError, quoted
from pipeline.importing.decoding import records
from pipeline.importing.decoding.dates import parse_date
from pipeline.importing.decoding.files import InputFile
from pipeline.importing.decoding.frames import table_from_frame
from pipeline.importing.decoding.symbols import looks_like_ticker
from pipeline.importing.decoding.tables import Table, Vocabulary, simplify

SYMBOL_KEYS = ("symbol", "ticker", "2symbol", "datasetcode", "ric", "code")
COLUMN_KEYS = ("columns", "column_names", "fields", "headers")
MESSAGE_KEYS = ("errormessage", "error", "note", "information", "message", "detail", "quandlerror")
NEXT_PAGE_KEYS = ("next_url", "next_page_token", "next_page", "next_cursor_id")
BESIDE_THE_TABLE = ("events", "meta", "metadata", "schema", "pagination", "dividends", "splits")
WRAPPERS = ("data", "bars", "rows", "items", "chart", "meta", "daily", "price", "quote", "value")  # not tickers
PARTIAL = ["partial"]
DEEPEST = 8
BATCH = 100_000
PAIR = re.compile(r"[(\[](?:Timestamp\()?['\"]([^'\"]+)['\"].*?, ?(?:Timestamp\()?['\"]([^'\"]+)['\"].*[)\]]")
Found = Iterator[tuple[str | None, pd.DataFrame]]  # each table, with the ticker that stands around it


def read_nested(file: InputFile, vocabulary: Vocabulary, encoding: str | None) -> Iterator[Table]:
    """Yield a table for each set of columns. `above` has the flags around it, and PARTIAL if more pages follow."""
    groups: dict[tuple[object, ...], list[pd.DataFrame]] = {}
    flags: dict[str, Any] = {}
    for value in _documents(file, encoding):
        if isinstance(value, dict):
            flags |= value | (value["meta"] if isinstance(value.get("meta"), dict) else {})
        for ticker, frame in _tables(value, None, DEEPEST):
            named = any(simplify(str(name)) in SYMBOL_KEYS or name == "T" for name in frame.columns)
            frame = frame if named or ticker is None else frame.assign(symbol=ticker)
            groups.setdefault((frame.index.nlevels, *sorted(map(str, frame.columns))), []).append(frame)
    above = [[key, str(value)] for key, value in flags.items() if isinstance(value, bool)]
    above += [PARTIAL] if any(flags.get(key) for key in NEXT_PAGE_KEYS) else []
    frames = [pd.concat(parts) if len(parts) > 1 else parts[0] for parts in groups.values()]
    tables = [table_from_frame(file.name, frame, vocabulary) for frame in frames if not frame.empty]
    dated = [table for table in tables if table.find([*vocabulary["date"], "t", ""]) is not None]
    messages = [value for key, value in flags.items() if simplify(key) in MESSAGE_KEYS and value]
    if messages and not dated:
        raise TenkcastError(f"{file.name} is a service's message, not data: {quoted(messages[0], 120)}. Ask it again.")
    if not tables:
        raise NoDataError(f"{file.name} is JSON with no rows in it. Export or download it again.")
    for table in dated or tables[:1]:
        if all(name.isdigit() for name in table.header):
            raise NoHeaderError(f"{file.name} has rows but no column names. Save it with one object for each row.")
        yield replace(table, above=[*above, *table.above])


def _documents(file: InputFile, encoding: str | None) -> Iterator[Any]:
    """Yield each document, but JSON lines of plain records in lists."""
    batch: list[Any] = []
    for _, value in records.read_values(file, encoding):
        if not _is_record(value) or _is_keyed(value) or any(simplify(key) in MESSAGE_KEYS[:2] for key in value):
            yield value
            continue
        batch.append(value)
        if len(batch) == BATCH:
            yield batch
            batch = []
    if batch:
        yield batch[0] if len(batch) == 1 else batch


def _tables(value: Any, ticker: str | None, depth: int) -> Found:
    if not value or not depth or not isinstance(value, list | dict):
        return
    if isinstance(value, list):
        rows = depth == DEEPEST and all(isinstance(item, list) and _is_flat(item) for item in value)
        if rows or (all(isinstance(item, dict) for item in value) and not _holds_table(value[0])):
            yield ticker, pd.DataFrame(value)
        else:
            for item in value:
                yield from _tables(item, ticker, depth - 1)
        return
    ticker = _symbol(value) or ticker
    if (frame := _frame(value)) is not None:
        yield ticker, frame
    elif _is_record(value):
        if depth == DEEPEST:
            yield ticker, pd.DataFrame([value])
    elif depth == DEEPEST and all(_is_record(part) and not _is_keyed(part) for part in value.values()):
        yield ticker, pd.DataFrame(list(value.values()))
    else:
        all_tickers = len(value) > 1 and all(looks_like_ticker(key) and key not in WRAPPERS for key in value)
        for key, part in value.items():
            if simplify(key) not in BESIDE_THE_TABLE or key.isupper():
                own = key if all_tickers or (looks_like_ticker(key) and not key.islower()) else ticker
                yield from _tables(part, own, depth - 1)


def _frame(value: dict[str, Any]) -> pd.DataFrame | None:
    parts, data = list(value.values()), value.get("data")
    names = next((value[key] for key in COLUMN_KEYS if isinstance(value.get(key), list)), None)
    if isinstance(data, list) and data and not isinstance(data[0], dict) and (names or "index" in value):
        return _from_rows(value, data, names or [value.get("name") or "close"])
    if _is_keyed(value):
        if all(map(_is_record, parts)):
            return pd.DataFrame(parts, index=_index(list(value)))
        return pd.DataFrame({"close": parts}, index=_index(list(value))) if _is_flat(parts) else None
    if all(_is_record(part) and _is_keyed(part) for part in parts):
        frame = pd.DataFrame(value)
        return frame.set_axis(_index(list(frame.index)))
    lists = {key: part for key, part in value.items() if isinstance(part, list) and part and _is_flat(part)}
    if lists and isinstance(indicators := value.get("indicators"), dict):  # Yahoo's chart
        inner = [part[0] for part in indicators.values() if isinstance(part, list) and part]
        lists |= {key: part for group in inner if isinstance(group, dict) for key, part in group.items()}
    lengths = {len(part) if isinstance(part, list) else None for part in lists.values()}
    return pd.DataFrame(lists) if len(lists) > 1 and len(lengths) == 1 and None not in lengths else None


def _from_rows(value: dict[str, Any], data: list[Any], names: list[Any]) -> pd.DataFrame | None:
    rows = [row if isinstance(row, list) else [row] for row in data]
    index = value.get("index")
    if {len(row) for row in rows} != {len(names)} or not (
        index is None or (isinstance(index, list) and len(index) == len(rows))
    ):
        return None
    labels = [name.get("name") if isinstance(name, dict) else name for name in names]
    columns = [str(tuple(label)) if isinstance(label, list) else str(label) for label in labels]
    return pd.DataFrame(rows, columns=columns, index=None if index is None else _index(index))


def _index(keys: list[Any]) -> pd.Index:
    """Dates stay text; pandas writes a pair of ticker and date as a list, or as Python would print it."""
    written = [str(key) for key in keys]
    if all(isinstance(key, list) and len(key) == 2 for key in keys):
        return pd.MultiIndex.from_tuples([tuple(map(str, key)) for key in keys])
    if all(pairs := [PAIR.fullmatch(key) for key in written]):
        return pd.MultiIndex.from_tuples([pair.groups() for pair in pairs if pair])
    return pd.RangeIndex(len(keys)) if all(len(key) < 8 for key in written) else pd.Index(written)


def _is_flat(values: Any) -> bool:
    return not any(isinstance(cell, list | dict) for cell in values)


def _is_record(value: Any) -> bool:
    return isinstance(value, dict) and bool(value) and _is_flat(value.values())


def _is_keyed(value: dict[str, Any]) -> bool:
    """Whether the keys are dates or rows' numbers, rather than names."""
    ends = (next(iter(value)), next(reversed(value)))
    return all(
        key.lstrip("-").isdigit() or parse_date(key) or parse_date(key, "dmy") or "Timestamp(" in key for key in ends
    )


def _holds_table(record: dict[str, Any]) -> bool:
    """Whether a list's item wraps a table, or is a row with at most a small object or list in a cell."""
    return not isinstance(record.get("date"), str) and any(
        isinstance(part, list) and part and (isinstance(part[0], list | dict) or key in ("timestamp", "t", "date"))
        for key, part in record.items()
    )


def _symbol(value: dict[str, Any]) -> str | None:
    for place in (
        value,
        *(part for key, part in value.items() if simplify(key) in ("meta", "metadata", "security", "universe")),
    ):
        if isinstance(place, dict) and len(place) < 100:
            simple = {simplify(key): cell for key, cell in place.items() if isinstance(cell, str) and cell}
            if found := next((simple[key] for key in SYMBOL_KEYS if key in simple), None):
                return found
    return None
