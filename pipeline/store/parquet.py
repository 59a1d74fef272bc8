"""The store's files: Parquet with a format version and page checksums, replaced atomically."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.errors import TenkcastError
from pipeline.workspace import atomic

FORMAT_VERSION = 1
VERSION_KEY = b"tenkcast.store.format"
DATE = "datetime64[ns]"


def write(path: Path, table: pa.Table, rows_per_group: int | None = None) -> None:
    stamped = table.replace_schema_metadata({VERSION_KEY: str(FORMAT_VERSION)})
    with atomic.replacing(path) as partial:
        pq.write_table(
            stamped,
            partial,
            compression="zstd",
            row_group_size=rows_per_group,
            use_dictionary=["ticker", "date"],  # texts and prices seldom repeat
            write_page_checksum=True,
            write_statistics=False,
        )


@contextmanager
def opened(path: Path, schema: pa.Schema) -> Iterator[pq.ParquetFile]:
    """Open a stored file. Damage met while it is open becomes an error that names it."""
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            version = int((file.schema_arrow.metadata or {}).get(VERSION_KEY, 0))
            if version > FORMAT_VERSION:
                raise TenkcastError(
                    f"{path} has store format {version}, and this tenkcast reads up to {FORMAT_VERSION}. "
                    "Upgrade tenkcast; the store was not touched."
                )
            if not version or file.schema_arrow.names != schema.names:
                raise ValueError("tenkcast did not write it")
            yield file
    except FileNotFoundError:
        raise TenkcastError(f"{path} is missing. Restore it from a backup, or import its data again.") from None
    except (PermissionError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        cause = " ".join(str(error).split())[:120]
        raise TenkcastError(
            f"{path} is damaged ({cause}). Restore it from a backup, or delete it and import its data again."
        ) from error


def read_frame(path: Path, schema: pa.Schema) -> pd.DataFrame:
    """Return a stored table, or an empty one of the same types."""
    if not path.exists():
        return to_frame(schema.empty_table())
    with opened(path, schema) as file:
        return to_frame(file.read())


def write_frame(path: Path, frame: pd.DataFrame, schema: pa.Schema) -> None:
    write(path, to_table(frame, schema))


def to_table(frame: pd.DataFrame, schema: pa.Schema) -> pa.Table:
    """Return the schema's columns of `frame`; one that it lacks is null."""
    columns = [
        pa.array(frame[field.name], from_pandas=True).cast(field.type)
        if field.name in frame and frame[field.name].notna().any()
        else pa.nulls(len(frame), field.type)
        for field in schema
    ]
    return pa.table(columns, schema=schema)


def to_frame(table: pa.Table) -> pd.DataFrame:
    """Convert with the types that the store promises: str, Int64, datetime64[ns] and plain lists."""
    columns = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_date(column.type):
            columns[name] = column.cast(pa.timestamp("ns")).to_pandas()
        elif pa.types.is_large_string(column.type):
            columns[name] = pd.Series(pd.StringDtype("pyarrow", na_value=np.nan).__from_arrow__(column))
        elif pa.types.is_list(column.type):
            columns[name] = pd.Series([values or [] for values in column.to_pylist()], dtype=object)
        else:
            columns[name] = column.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
    return pd.DataFrame(columns, copy=False)
