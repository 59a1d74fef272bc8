"""A table, whatever file it came from: a header, wherever it stands, and the cells below it."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa

from pipeline.errors import TenkcastError
from pipeline.importing import limits
from pipeline.importing.context import NoDataError, quoted

# For each column that a reader wants, the names it may have, as `simplify` writes them; the best first.
Vocabulary = Mapping[str, Sequence[str]]
Row = tuple[int, list[str]]

HEADER_ROWS = 100
CHUNK_CHARACTERS = 250_000
LETTER = re.compile(r"[^\W\d]")
COMMENT = re.compile(r"```|#\s")
REMARK_STARTS = ("`", "#", "To", "to", "TO", "Gr", "gr")
TOTAL = re.compile(r"(?:[Gg]rand )?(?:[Tt]otal|TOTAL(?=[:S]))[sS]?:?")


@dataclass(frozen=True)
class Table:
    """`chunks` have columns 0, 1, ... and are indexed by line. A cell is null where its line ended early."""

    name: str
    header: list[str]
    chunks: Iterator[pd.DataFrame]
    above: list[list[str]] = field(default_factory=list)
    sheet: str | None = None
    delimiter: str | None = None

    def cells(self) -> pd.DataFrame:
        chunks = list(self.chunks)
        if not any(len(chunk) for chunk in chunks):
            raise NoDataError(f"{self.name} has no rows below its header. Export it again.")
        return pd.concat(chunks)

    def find(self, names: Sequence[str]) -> int | None:
        """Return the position of the column with the best of `names`."""
        simple = [simplify(cell) for cell in self.header]
        return next((simple.index(name) for name in names if name in simple), None)

    def fault(self, line: object, problem: str) -> TenkcastError:
        return TenkcastError(f"{self.name}, {'line' if self.delimiter else 'row'} {line}: {problem}")

    def lacks(self, column: str) -> str:
        shown = ", ".join(quoted(cell) for cell in self.header[:8] if cell)
        return f"{self.name} has no {column} column (found: {shown}{', ...' * (len(self.header) > 8)})."


def simplify(name: str) -> str:
    """Return "adjclose" for "Adj. Close* (USD)"."""
    return _simplify(name[:200])


@lru_cache(maxsize=4096)
def _simplify(name: str) -> str:
    plain = unicodedata.normalize("NFKD", name).lower()
    return re.sub(r"(?<=\w)\s*(?:\([^(),]*\)|\[[^\[\]]*\])\s*$|[^a-z0-9]", "", plain)


def header_likeness(row: list[str], vocabulary: Vocabulary) -> tuple[int, int]:
    """How much a row looks like the header: its known names, then its words."""
    words = [cell for cell in row[:200] if LETTER.search(cell, 0, 5)]
    known = sum(any(name in aliases for aliases in vocabulary.values()) for name in map(simplify, words))
    return known, sum(not cell.lstrip()[0].isdigit() for cell in words)


def table_from_rows(
    name: str, rows: Iterator[Row], vocabulary: Vocabulary, sheet: str | None = None, delimiter: str | None = None
) -> Table:
    filled = (row for row in rows if "".join(row[1]).strip())
    first = list(itertools.islice(filled, HEADER_ROWS))
    position = max(range(len(first)), key=lambda row: header_likeness(first[row][1], vocabulary), default=0)
    *above, header = [[cell.strip() for cell in row] for _, row in first[: position + 1]] or [[]]
    if not delimiter:  # a sheet's rows end at their last filled cell
        header += [""] * (max((len(row) for _, row in first), default=0) - len(header))
    limits.check_shape(name, 0, len(header))
    body = data_rows(name, itertools.chain(first[position + 1 :], rows), first[position][1] if first else [], delimiter)
    return Table(name, header, chunks_from_rows(name, body, len(header)), above, sheet, delimiter)


def data_rows(name: str, rows: Iterable[Row], header: list[str], delimiter: str | None) -> Iterator[Row]:
    """Drop blank lines, comments, totals and repeats of the header, and refuse a line whose cells have shifted."""
    for line, row in rows:
        if row == header or not "".join(row).strip() or (row[0].startswith(REMARK_STARTS) and _is_remark(row)):
            continue
        if delimiter and len(row) > len(header) and "".join(row[len(header) :]).strip():
            raise TenkcastError(
                f"{name}, line {line}: {len(row)} cells under a header of {len(header)}. "
                f"Put quotes around values that contain {delimiter!r}."
            )
        yield line, row


def _is_remark(row: list[str]) -> bool:
    if COMMENT.match(row[0]):
        return not any(row[1:])
    return bool(TOTAL.fullmatch(row[0])) and not re.search("[A-Za-z]", "".join(row[1:]))


def chunks_from_rows(name: str, rows: Iterable[Row], width: int) -> Iterator[pd.DataFrame]:
    def frame(batch: list[Row]) -> pd.DataFrame:
        columns = itertools.chain(
            itertools.zip_longest(*(row for _, row in batch)), itertools.repeat([None] * len(batch))
        )
        arrays = [pd.array(pa.array(next(columns), pa.large_string()), dtype="str") for _ in range(width)]
        return pd.DataFrame(dict(enumerate(arrays)), index=np.array([line for line, _ in batch]))

    batch: list[Row] = []
    size = count = 0
    for row in rows:
        batch.append(row)
        size += len("".join(row[1]))
        # Each chunk costs a few milliseconds a column, so rows that are long or wide get more room.
        if size >= CHUNK_CHARACTERS * (1 if len(batch) >= 2_000 else 64):
            count += len(batch)
            limits.check_shape(name, count, width)
            yield frame(batch)
            batch, size = [], 0
    if batch:
        yield frame(batch)


def as_text(cell: object) -> str:
    """Write a typed cell so that no reader can mistake it."""
    if cell is None:
        return ""
    if isinstance(cell, date):
        return cell.isoformat()
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if isinstance(cell, list | tuple | np.ndarray):
        return " ".join(map(as_text, cell))
    text = str(cell).encode(errors="replace").decode()  # JSON can spell half a character
    # 1.234 could be read as a thousand and more; 1.2340 cannot.
    return text + "0" if isinstance(cell, float) and text[-4:-3] == "." and "e" not in text else text
