"""CSV, Excel, Parquet and JSON files as tables: a header, wherever it stands, and the cells below it."""

import csv
import itertools
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.errors import TenkcastError
from pipeline.importing import decoding, limits, records
from pipeline.importing.context import NoDataError, quoted
from pipeline.importing.files import PARQUET, ZIP, InputFile, check_archive

# For each column that a reader wants, the names it may have, as `simplify` writes them; the best first.
Vocabulary = Mapping[str, Sequence[str]]
Row = tuple[int, list[str]]

DELIMITERS = ",;\t|"
HEADER_ROWS = 100
CHUNK_CHARACTERS = 2_000_000
PARQUET_TEXT_ROWS = 128
COMMENT = re.compile(r"```|#\s")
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
    plain = unicodedata.normalize("NFKD", name[:200]).lower()
    return re.sub(r"(?<=\w)\s*(?:\([^(),]*\)|\[[^\[\]]*\])\s*$|[^a-z0-9]", "", plain)


def read_tables(file: InputFile, vocabulary: Vocabulary, encoding: str | None, texts: bool = False) -> Iterator[Table]:
    """Yield the file's table, or one for each sheet; use each before asking for the next.

    `texts` says that cells are whole documents, so that few rows are read at a time.
    """
    head = file.head()
    if not head.strip(b"\x00\xef\xbb\xbf\xff\xfe \t\r\n") and len(head) < 4096:
        raise NoDataError(f"{file.name} is empty. Export or download it again.")
    if head.startswith(PARQUET):
        yield from _parquet(file, vocabulary, texts)
    elif head.startswith(ZIP):
        yield from _workbook(file, vocabulary)
    elif file.suffix in (".parquet", ".pq"):
        raise TenkcastError(f"{file.name} is not Parquet, or is damaged. Export or download it again.")
    elif records.is_json(file):
        yield from _json(file, vocabulary if texts else None, encoding)
    else:
        yield from _delimited(file, vocabulary, encoding)


def _delimited(file: InputFile, vocabulary: Vocabulary, encoding: str | None) -> Iterator[Table]:
    csv.field_size_limit(limits.LINE_CHARACTERS)
    with decoding.open_text(file, encoding) as stream:
        lines = decoding.lines(file, stream, limits.LINE_CHARACTERS)
        first = list(itertools.islice(lines, HEADER_ROWS))
        if re.match(r"\s*<(?:!doctype|html|\?xml)", "".join(first[:5]), re.IGNORECASE):
            raise TenkcastError(f"{file.name} is a web page, not a table. Download the data again, as CSV.")

        def likeness(delimiter: str) -> tuple[int, int]:
            rows = (next(csv.reader([line[:20_000].rstrip("\r\n")], delimiter=delimiter), []) for line in first)
            return max((_likeness(row, vocabulary) for row in rows), default=(0, 0))

        delimiter = max(DELIMITERS, key=likeness)
        rows = _csv_rows(file, itertools.chain(first, lines), delimiter)
        yield _from_rows(file.name, rows, vocabulary, delimiter=delimiter)


def _csv_rows(file: InputFile, lines: Iterator[str], delimiter: str) -> Iterator[Row]:
    # A last line of our own shows whether a quote was left open, which would swallow all that follows it.
    end = "\ufffe"
    reader = csv.reader(itertools.chain(lines, [end]), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if row and row[-1].endswith(end):
                if row == [end]:
                    return
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise TenkcastError(
            f"{file.name}, line {line}: a quote opens and does not close. Mend the line, or export the file again."
        ) from None


def _workbook(file: InputFile, vocabulary: Vocabulary) -> Iterator[Table]:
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
            yield _from_rows(name, rows(sheet), vocabulary, sheet=sheet.title)


def _parquet(file: InputFile, vocabulary: Vocabulary, texts: bool) -> Iterator[Table]:
    def damaged(error: Exception) -> TenkcastError:
        return TenkcastError(f"{file.name} is damaged ({quoted(error)}). Export or download it again.")

    def chunks(source: pq.ParquetFile, names: list[str]) -> Iterator[pd.DataFrame]:
        done = size = 0
        try:
            for batch in source.iter_batches(PARQUET_TEXT_ROWS if texts else 1 << 18, columns=names):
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
        yield Table(file.name, keys, _chunks(file.name, rows, len(keys)))


def _known(names: list[str], vocabulary: Vocabulary) -> list[str]:
    """Return the columns worth reading; all if none is known, for the error to list."""
    known = {name for aliases in vocabulary.values() for name in aliases}
    return [name for name in names if simplify(name) in known] or names


def as_text(cell: object) -> str:
    """Write a typed cell so that no reader can mistake it."""
    if cell is None:
        return ""
    if isinstance(cell, date):
        return cell.isoformat()
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if isinstance(cell, list):
        return " ".join(map(as_text, cell))
    text = str(cell).encode(errors="replace").decode()  # JSON can spell half a character
    # 1.234 could be read as a thousand and more; 1.2340 cannot.
    return text + "0" if isinstance(cell, float) and text[-4:-3] == "." and "e" not in text else text


def _likeness(row: list[str], vocabulary: Vocabulary) -> tuple[int, int]:
    """How much a row looks like the header: its known names, then its words."""
    known = sum(any(name in aliases for aliases in vocabulary.values()) for name in map(simplify, row[:200]))
    return known, sum(bool(re.match(r"\W{0,3}[^\W\d]", cell)) for cell in row[:200])


def _from_rows(
    name: str, rows: Iterator[Row], vocabulary: Vocabulary, sheet: str | None = None, delimiter: str | None = None
) -> Table:
    filled = (row for row in rows if "".join(row[1]).strip())
    first = list(itertools.islice(filled, HEADER_ROWS))
    position = max(range(len(first)), key=lambda row: _likeness(first[row][1], vocabulary), default=0)
    *above, header = [[cell.strip() for cell in row] for _, row in first[: position + 1]] or [[]]
    if not delimiter:  # a sheet's rows end at their last filled cell
        header += [""] * (max((len(row) for _, row in first), default=0) - len(header))
    limits.check_shape(name, 0, len(header))
    body = _body(name, itertools.chain(first[position + 1 :], filled), first[position][1] if first else [], delimiter)
    return Table(name, header, _chunks(name, body, len(header)), above, sheet, delimiter)


def _body(name: str, rows: Iterable[Row], header: list[str], delimiter: str | None) -> Iterator[Row]:
    """Drop comments, totals and repeats of the header, and refuse a line whose cells have shifted."""
    for line, row in rows:
        if row == header or _is_remark(row):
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


def _chunks(name: str, rows: Iterable[Row], width: int) -> Iterator[pd.DataFrame]:
    def frame(batch: list[Row]) -> pd.DataFrame:
        columns = itertools.chain(
            itertools.zip_longest(*(row for _, row in batch)), itertools.repeat([None] * len(batch))
        )
        arrays = [pd.array(pa.array(next(columns), pa.large_string()), dtype="str") for _ in range(width)]
        return pd.DataFrame(dict(enumerate(arrays)), index=[line for line, _ in batch])

    batch: list[Row] = []
    size = count = 0
    for row in rows:
        batch.append(row)
        size += len("".join(row[1]))
        # Each chunk costs a few milliseconds a column, so rows that are long or wide get more room.
        if size >= CHUNK_CHARACTERS * (1 if len(batch) >= 10_000 else 8):
            count += len(batch)
            limits.check_shape(name, count, width)
            yield frame(batch)
            batch, size = [], 0
    if batch:
        yield frame(batch)
