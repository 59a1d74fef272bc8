"""CSV and its kin as a table."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import IO

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from pipeline.errors import TenkcastError
from pipeline.importing import limits
from pipeline.importing.decoding import text as decoding
from pipeline.importing.decoding.files import InputFile
from pipeline.importing.decoding.tables import (
    COMMENT,
    HEADER_ROWS,
    Row,
    Table,
    Vocabulary,
    chunks_from_rows,
    data_rows,
    header_likeness,
    table_from_rows,
)

DELIMITERS = ",;\t|"
BLOCK_CHARACTERS = 8_000_000


def read_delimited(file: InputFile, vocabulary: Vocabulary, encoding: str | None) -> Iterator[Table]:
    """Yield the one table, split by the delimiter that gives the likeliest header."""
    csv.field_size_limit(limits.LINE_CHARACTERS)
    with decoding.open_text(file, encoding) as stream:
        lines = decoding.lines(file, stream, limits.LINE_CHARACTERS)
        first = list(itertools.islice(lines, HEADER_ROWS))
        if re.match(r"\s*<(?:!doctype|html|\?xml)", "".join(first[:5]), re.IGNORECASE):
            raise TenkcastError(f"{file.name} is a web page, not a table. Download the data again, as CSV.")

        def likeness(delimiter: str) -> tuple[int, int]:
            rows = (next(csv.reader([line[:20_000].rstrip("\r\n")], delimiter=delimiter), []) for line in first)
            return max((header_likeness(row, vocabulary) for row in rows), default=(0, 0))

        delimiter = max(DELIMITERS, key=likeness)
        if any(line.count('"') % 2 for line in first):  # cells that span lines
            rows = csv_rows(file, itertools.chain(first, lines), delimiter)
            yield table_from_rows(file.name, rows, vocabulary, delimiter=delimiter)
        else:
            table = table_from_rows(file.name, csv_rows(file, iter(first), delimiter), vocabulary, delimiter=delimiter)
            rest = _remaining_chunks(file, stream, table.header, delimiter, len(first) + 1)
            yield replace(table, chunks=itertools.chain(table.chunks, rest))


def _remaining_chunks(
    file: InputFile, stream: IO[str], header: list[str], delimiter: str, line: int
) -> Iterator[pd.DataFrame]:
    """Arrow parses blocks of regular rows many times faster; from the first irregular block on, go row by row."""
    lines = decoding.lines(file, stream, limits.LINE_CHARACTERS)
    while block := stream.read(BLOCK_CHARACTERS) + next(lines, ""):
        chunk = _regular_rows(block, header, delimiter)
        if chunk is None:
            rows = csv_rows(file, itertools.chain(io.StringIO(block, newline=""), lines), delimiter, line)
            yield from chunks_from_rows(file.name, data_rows(file.name, rows, header, delimiter), len(header))
            return
        yield chunk.set_axis(pd.RangeIndex(line, line + len(chunk)))
        line += len(chunk)
        limits.check_shape(file.name, line, len(header))


def _regular_rows(block: str, header: list[str], delimiter: str) -> pd.DataFrame | None:
    """Return the cells if each line is a full row of data, else None."""
    if not header or block.count('"') % 2 or f"{delimiter} " in block:
        return None
    names = [str(position) for position in range(len(header))]
    try:
        cells = pyarrow.csv.read_csv(
            io.BytesIO(block.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=4 * len(block) + 4),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    chunk = pd.DataFrame({position: pd.array(column, dtype="str") for position, column in enumerate(cells.columns)})
    starts = chunk[0].drop_duplicates().str.strip()
    irregular = starts.isin(["", header[0]]) | starts.str.match(COMMENT.pattern + "|(?i:(?:grand )?total)")
    return chunk if len(chunk) == block.count("\n") + (block[-1] != "\n") and not irregular.any() else None


def csv_rows(file: InputFile, lines: Iterator[str], delimiter: str, first_line: int = 1) -> Iterator[Row]:
    # A last line of our own shows whether a quote was left open, which would swallow all that follows it.
    end = "\ufffe"
    reader = csv.reader(itertools.chain(lines, [end]), delimiter=delimiter, skipinitialspace=True)
    line = first_line
    try:
        for row in reader:
            if row and row[-1].endswith(end):
                if row == [end]:
                    return
                raise csv.Error
            yield line, row
            line = first_line + reader.line_num
    except csv.Error:
        raise TenkcastError(
            f"{file.name}, line {line}: a quote opens and does not close. Mend the line, or export the file again."
        ) from None
