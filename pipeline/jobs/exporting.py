"""The store's tables as CSV or Parquet files that import back unchanged."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.errors import TenkcastError, UsageError
from pipeline.features.panel import stored_panel
from pipeline.progress import SILENT, Advance, Progress
from pipeline.store import Store, parquet, schemas
from pipeline.workspace import atomic, tabular

FILINGS = pa.schema([*schemas.FILING, *((column, schemas.TEXT) for column in schemas.SECTION_COLUMNS.values())])
SCHEMAS = {
    "companies": schemas.COMPANIES,
    "membership": schemas.MEMBERSHIP,
    "prices": schemas.PRICES,
    "earnings": schemas.EARNINGS,
}
BATCH_ROWS = 500_000
BATCH_FILINGS = 200


def export_table(store: Store, kind: str, path: Path, progress: Progress = SILENT) -> int:
    """Write prices, filings, companies, membership, earnings or the monthly panel, and return the number of rows."""
    if kind not in (kinds := [*SCHEMAS, "filings", "panel"]):
        raise UsageError(f"There is no {kind!r} to export. Choose from {', '.join(kinds)}.")
    tabular.check_destination(path)
    if path.resolve().is_relative_to(store.workspace.store.resolve()):
        raise UsageError(f"{path} is inside the store. Write the file somewhere else.")
    if kind == "panel":
        panel = stored_panel(store).to_frame()
        tabular.write_table(panel, path)
        return len(panel)
    table: pd.DataFrame = getattr(store, kind)()
    if table.empty:
        raise TenkcastError(f"The workspace has no {kind}. Run `tenkcast refresh` or `tenkcast import {kind} FILE`.")
    with progress.step(f"Writing {kind}", total=len(table)) as advance:
        if kind == "filings":
            return _write(_with_texts(store, table, advance), FILINGS, path)
        return _write(_in_batches(table, advance), SCHEMAS[kind], path)


def _in_batches(table: pd.DataFrame, advance: Advance) -> Iterator[pd.DataFrame]:
    for start in range(0, len(table), BATCH_ROWS):
        batch = table.iloc[start : start + BATCH_ROWS]
        yield batch
        advance(len(batch))


def _with_texts(store: Store, index: pd.DataFrame, advance: Advance) -> Iterator[pd.DataFrame]:
    """Yield a row for each filing, with its sections side by side."""
    numbers = index.groupby(schemas.FILING.names, dropna=False, sort=False).ngroup()
    for _, sections in index.set_axis(numbers).groupby(numbers.to_numpy() // BATCH_FILINGS):
        texts = dict(store.texts(sections["digest"]))
        filings = sections.loc[sections["section"] == "7", schemas.FILING.names]
        for section, column in schemas.SECTION_COLUMNS.items():
            filings[column] = sections.loc[sections["section"] == section, "digest"].map(texts).astype("str")
        yield filings
        advance(len(sections))


def _write(batches: Iterable[pd.DataFrame], schema: pa.Schema, path: Path) -> int:
    rows = 0
    with atomic.replacing(path) as partial:
        if path.suffix.lower() == ".parquet":
            with pq.ParquetWriter(partial, schema, compression="zstd") as writer:
                for batch in batches:
                    writer.write_table(parquet.to_table(batch, schema))
                    rows += len(batch)
        else:
            with partial.open("w", encoding="utf-8", newline="") as file:
                for batch in batches:
                    if "earlier_ciks" in batch:
                        batch = batch.assign(earlier_ciks=[" ".join(map(str, ciks)) for ciks in batch["earlier_ciks"]])
                    text = tabular.to_csv(batch)
                    file.write(text.partition("\n")[2] if rows else text)
                    rows += len(batch)
    return rows
