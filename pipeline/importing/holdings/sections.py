"""From a file, a frame or pasted text to the tables of holdings in it. A broker's export may hold several."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from pipeline.errors import TenkcastError, UsageError
from pipeline.importing import limits
from pipeline.importing.context import quoted
from pipeline.importing.decoding import records
from pipeline.importing.decoding import text as decoding
from pipeline.importing.decoding.delimited import DELIMITERS, csv_rows
from pipeline.importing.decoding.files import PARQUET, ZIP, InputFile
from pipeline.importing.decoding.formats import read_tables, sheet_rows
from pipeline.importing.decoding.frames import InputFrame
from pipeline.importing.decoding.tables import HEADER_ROWS, Row, as_text
from pipeline.importing.holdings.columns import AMOUNTS, VOCABULARY, roles
from pipeline.importing.holdings.typed import is_typed, typed_pairs

TYPED = "the list of holdings"
MOST_ROWS = 100_000
MOST_COLUMNS = 10_000
NUMBER = re.compile(
    r"[\s<(+\-\u2212$€£=\"']*(?:US\$|USD)?[\s\-]*[.,]?\d[\d.,\s'\u2019]*(?:[eE][+-]?\d+|[kKmMbB]n?)?[\s%)$€£\"\-]*(?:USD)?"
)
INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00-\x08\x0e-\x1f\u200b\ufeff]")
LAST_GAP = re.compile(r"(.*?[^\s=:])[\s=:]+([(+\-$]*[\d.][\d.,]*\s?[%)kKmM]*)")


@dataclass(frozen=True)
class HeadedRows:
    name: str  # of the file or sheet, for messages
    delimiter: str | None
    line: int
    header: list[str]  # empty if there is none
    rows: list[Row] = field(default_factory=list)


def is_number(cell: str) -> bool:
    return len(cell) < 60 and NUMBER.fullmatch(cell) is not None


def section_of(pairs: Iterable[tuple[object, object]], header: Iterable[str] = ()) -> HeadedRows:
    rows = [[as_text(label).strip(), as_text(amount).strip()] for label, amount in pairs]
    for label, amount in rows:
        if not label or not is_number(amount):
            raise UsageError(
                f"{quoted(label)} = {quoted(amount)} is not a ticker and a number. Write holdings as AAPL=60,JPM=40."
            )
    return HeadedRows(TYPED, None, 0, list(header), list(enumerate(rows, start=1)))


def read_sections(file: InputFile, encoding: str | None) -> Iterator[list[HeadedRows]]:
    """Yield the sections of each sheet."""
    head = file.head()
    if head.startswith(ZIP):
        for name, _, rows in sheet_rows(file):
            yield _split(name, None, rows)
    elif isinstance(file, InputFrame) or head.startswith(PARQUET) or records.is_json(file):
        tables = read_tables(file, VOCABULARY, encoding)
        yield [section for table in tables for section in _split(file.name, None, _rows(table.header, table.chunks))]
    else:
        with decoding.open_text(file, encoding) as stream:
            lines = list(itertools.islice(decoding.lines(file, stream, limits.MB), MOST_ROWS + 1))
        yield _delimited(file, lines)


def _rows(header: list[str], chunks: Iterable) -> Iterator[Row]:
    yield 0, header
    for chunk in chunks:
        for line, *cells in chunk.astype(object).where(chunk.notna(), None).itertuples():
            yield line, [as_text(cell) for cell in cells]


def _delimited(file: InputFile, lines: list[str]) -> list[HeadedRows]:
    first = [line[:20_000].rstrip("\r\n") for line in lines if line.strip()][:HEADER_ROWS]
    if re.match(r"\s*<(?:!doctype|html|\?xml)", "".join(first[:5]), re.IGNORECASE):
        raise TenkcastError(f"{file.name} is a web page or XML, not a table. Save it as CSV or .xlsx.")

    if is_typed(first) and len(lines) <= MOST_ROWS:
        return [section_of(typed_pairs("".join(lines)))]

    def likeness(delimiter: str) -> tuple[int, int]:
        rows = [next(csv.reader([line], delimiter=delimiter), []) for line in first]
        named = max((len(roles(row)) for row in rows if len(row) > 1 and _is_header(row)), default=0)
        return named, sum(len(row) > 1 and not LAST_GAP.fullmatch(row[0]) and is_number(row[-1]) for row in rows)

    delimiter = max(DELIMITERS[::-1], key=likeness)  # a comma loses a tie, since it may stand within numbers
    if any(likeness(delimiter)) or not any(LAST_GAP.fullmatch(line.strip()) for line in first):
        delimiter = delimiter if any(likeness(delimiter)) else ","
        return _split(file.name, delimiter, csv_rows(file, iter(lines), delimiter))
    return _split(file.name, ",", enumerate(map(_spaced, lines), start=1))


def _spaced(line: str) -> list[str]:
    """Split "BRK B 1,200", "AAPL: 60" or "Ticker Shares"."""
    text = line.strip().rstrip(",;")
    pair = LAST_GAP.fullmatch(text) if len(text) < 200 else None
    return list(pair.groups()) if pair else text.split(maxsplit=1)


def _is_header(row: list[str], least: int = 1) -> bool:
    found = roles(row)
    names_amounts = len(found) >= least and bool(found.keys() & {"ticker", *AMOUNTS})
    return names_amounts and sum(map(bool, row)) > 1 and not any(map(is_number, row))


def _split(name: str, delimiter: str | None, rows: Iterable[Row]) -> list[HeadedRows]:
    """Begin a section at each header. What stands above the first is a section without one."""
    sections = [HeadedRows(name, delimiter, 0, [])]
    for count, (line, written) in enumerate(rows, start=1):
        if count > MOST_ROWS or len(written) > MOST_COLUMNS:
            raise TenkcastError(
                f"{name} has more than the limit of {MOST_ROWS:,} rows or {MOST_COLUMNS:,} columns. "
                "Is it a list of holdings?"
            )
        row, last = [unicodedata.normalize("NFC", INVISIBLE.sub("", cell)).strip() for cell in written], sections[-1]
        if any(map(is_number, row)) or not _is_header(row, _least_roles(last)):
            last.rows.extend([(line, row)] if any(row) else [])
        else:
            sections.append(HeadedRows(name, delimiter, line, row))
    return sections


def _least_roles(last: HeadedRows) -> int:
    """Neither a row of units nor a remark such as "Prices, and market values, may lag" must pass for a header."""
    named = len(roles(last.header))
    return 1 if named < 2 else 2 if last.rows else named
