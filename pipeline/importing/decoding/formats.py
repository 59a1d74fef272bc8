"""CSV, Excel, Parquet, Stata and JSON files as tables. The content decides the format, more than the name."""

import itertools
import re
import struct
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.errors import TenkcastError
from pipeline.importing import limits
from pipeline.importing.context import NoDataError, quoted
from pipeline.importing.decoding import records
from pipeline.importing.decoding.delimited import read_delimited
from pipeline.importing.decoding.files import PARQUET, ZIP, InputFile, check_archive
from pipeline.importing.decoding.frames import InputFrame, table_from_frame
from pipeline.importing.decoding.tables import (
    Row,
    Table,
    Vocabulary,
    as_text,
    chunks_from_rows,
    simplify,
    table_from_rows,
)

PARQUET_TEXT_ROWS = 128


def read_tables(file: InputFile, vocabulary: Vocabulary, encoding: str | None, texts: bool = False) -> Iterator[Table]:
    """Yield the file's table, or one for each sheet; use each before asking for the next.

    `texts` says that cells are whole documents, so that few rows are read at a time.
    """
    if isinstance(file, InputFrame):
        yield table_from_frame(file.name, file.frame, vocabulary)
        return
    head = file.head()
    if not head.strip(b"\x00\xef\xbb\xbf\xff\xfe \t\r\n") and len(head) < 4096:
        raise NoDataError(f"{file.name} is empty. Export or download it again.")
    if head.startswith(PARQUET):
        yield from _parquet(file, vocabulary, texts)
    elif head.startswith(ZIP):
        yield from _workbook(file, vocabulary)
    elif file.suffix == ".dta":
        yield table_from_frame(file.name, _stata(file), vocabulary)
    elif file.suffix in (".parquet", ".pq"):
        raise TenkcastError(f"{file.name} is not Parquet, or is damaged. Export or download it again.")
    elif records.is_json(file):
        yield from _json(file, vocabulary if texts else None, encoding)
    else:
        yield from read_delimited(file, vocabulary, encoding)


def _workbook(file: InputFile, vocabulary: Vocabulary) -> Iterator[Table]:
    for name, title, rows in sheet_rows(file):
        yield table_from_rows(name, rows, vocabulary, sheet=title)


def sheet_rows(file: InputFile) -> Iterator[tuple[str, str, Iterator[Row]]]:
    """Yield each visible sheet's name for messages, its title, and all its rows."""
    import openpyxl

    def damaged(error: Exception) -> TenkcastError:
        return TenkcastError(
            f"{file.name} cannot be read as an Excel workbook ({error}). Save it again as .xlsx or CSV."
        )

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # some programs declare a wrong size
        try:
            for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
                limits.check_shape(file.name, number, len(row))
                yield number, [as_text(cell) for cell in row]
        except (SyntaxError, ValueError, LookupError) as error:
            raise damaged(error) from error

    with file.open_seekable() as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles
        check_archive(file, zipfile.ZipFile(stream), min(file.limit, limits.DOCUMENT_BYTES))
        try:
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        except (SyntaxError, ValueError, TypeError, LookupError, OSError) as error:
            raise damaged(error) from error
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        for sheet in sheets:
            name = file.name if len(sheets) == 1 else f"{file.name}, sheet {sheet.title}"
            yield name, sheet.title, rows(sheet)


def _stata(file: InputFile) -> pd.DataFrame:
    with file.open_seekable() as stream:
        try:
            return pd.read_stata(stream)
        except (ValueError, LookupError, OverflowError, struct.error) as error:
            raise TenkcastError(f"{file.name} cannot be read as Stata's ({quoted(error)}). Save it as CSV.") from error


def _parquet(file: InputFile, vocabulary: Vocabulary, texts: bool) -> Iterator[Table]:
    def damaged(error: Exception) -> TenkcastError:
        return TenkcastError(f"{file.name} is damaged ({quoted(error)}). Export or download it again.")

    def chunks(source: pq.ParquetFile, names: list[str]) -> Iterator[pd.DataFrame]:
        done = size = 0
        try:
            # Threads take turns at a Python stream, and cost more than they gain.
            for batch in source.iter_batches(PARQUET_TEXT_ROWS if texts else 1 << 18, columns=names, use_threads=False):
                size += batch.nbytes
                limits.check_bytes(file.name, size, file.limit)
                columns = {position: _series(batch[name]) for position, name in enumerate(names)}
                yield pd.DataFrame(columns).set_axis(pd.RangeIndex(done + 1, done + len(batch) + 1))
                done += len(batch)
        except (pa.ArrowException, OSError) as error:
            raise damaged(error) from error

    with file.open_seekable() as stream:
        try:
            source = pq.ParquetFile(stream, page_checksum_verification=True, pre_buffer=False, buffer_size=1 << 20)
        except (pa.ArrowException, OSError) as error:
            raise damaged(error) from error
        names, metadata = list(dict.fromkeys(source.schema_arrow.names)), source.metadata
        limits.check_shape(file.name, metadata.num_rows, len(names))
        unpacked = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
        limits.check_bytes(file.name, unpacked, file.limit)
        names = _known(names, vocabulary) if texts else names
        yield Table(file.name, [re.sub(r"^__index_level_\d+__$", "", name) for name in names], chunks(source, names))


def _series(column: pa.Array) -> pd.Series:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_date(column.type) or pa.types.is_timestamp(column.type):
        return column.to_pandas(date_as_object=False)
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return column.to_pandas()
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        return pd.Series(pd.array(column, dtype="str"))
    return pd.Series([as_text(cell) for cell in column.to_pylist()], dtype="str")


def _json(file: InputFile, wanted: Vocabulary | None, encoding: str | None) -> Iterator[Table]:
    """Yield a table for each run of records with the same keys."""
    numbered = records.read_records(file, encoding)
    for present, run in itertools.groupby(numbered, key=lambda entry: sorted(entry[1])):
        keys = _known(present, wanted) if wanted else present
        rows = ((number, [as_text(record[key]) for key in keys]) for number, record in run)
        yield Table(file.name, keys, chunks_from_rows(file.name, rows, len(keys)))


def _known(names: list[str], vocabulary: Vocabulary) -> list[str]:
    """Return the columns worth reading; all if none is known, for the error to list."""
    known = {name for aliases in vocabulary.values() for name in aliases}
    return [name for name in names if simplify(name) in known] or names
