"""Tables too long to hold in memory, written a piece at a time. Each piece becomes a Parquet row group."""

import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.workspace import atomic
from pipeline.workspace.tabular import check_destination, to_csv


class Spool:
    """A Parquet table that was written to an open, nameless file, and waits for its place in a run."""

    def __init__(self, pieces: Iterable[pd.DataFrame], file: BinaryIO) -> None:
        self._file = file
        _write_parquet(pieces, file)

    def save(self, path: Path) -> None:
        self._file.seek(0)
        with path.open("wb") as destination:
            shutil.copyfileobj(self._file, destination)


def write_pieces(pieces: Iterable[pd.DataFrame], path: Path) -> None:
    """Write what `tabular.write_table` would write for the pieces joined."""
    check_destination(path)
    with atomic.replacing(path) as partial, partial.open("wb") as file:
        if path.suffix.lower() != ".csv":
            return _write_parquet(pieces, file)
        for number, piece in enumerate(pieces):
            text = to_csv(piece)
            file.write((text.partition("\n")[2] if number else text).encode())


def _write_parquet(pieces: Iterable[pd.DataFrame], file: BinaryIO) -> None:
    writer = None
    try:
        for piece in pieces:
            table = pa.Table.from_pandas(piece, writer and writer.schema, preserve_index=False)
            if writer is None:
                repeating = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
                writer = pq.ParquetWriter(file, table.schema, use_dictionary=repeating, write_page_checksum=True)
            writer.write_table(table)
    finally:
        if writer:
            writer.close()
