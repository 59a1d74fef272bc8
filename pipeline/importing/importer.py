"""Importing files into the store: all of them, or none."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.importing import earnings, limits, listing
from pipeline.importing.context import Hints, NoDataError, NoHeaderError, Remarks
from pipeline.importing.decoding import records
from pipeline.importing.decoding import text as decoding
from pipeline.importing.decoding.files import PARQUET, TABLE_SUFFIXES, InputFile, located
from pipeline.importing.decoding.formats import read_tables
from pipeline.importing.decoding.frames import InputFrame
from pipeline.importing.decoding.nested import PARTIAL, read_nested
from pipeline.importing.decoding.tables import Table, Vocabulary
from pipeline.importing.filings import rows as filings
from pipeline.importing.filings.documents import read_document
from pipeline.importing.prices.finishing import PriceImport
from pipeline.importing.prices.header.fields import HEADER_VOCABULARY
from pipeline.progress import SILENT, Progress
from pipeline.store import Changes, Store
from pipeline.store.coding import factorized
from pipeline.store.quality.review import fault_notes, stored_faults

VOCABULARIES: dict[str, Vocabulary] = {
    "companies": listing.COMPANY_VOCABULARY,
    "membership": listing.MEMBERSHIP_VOCABULARY,
    "prices": HEADER_VOCABULARY,
    "filings": filings.VOCABULARY,
    "earnings": earnings.VOCABULARY,
}
READERS: dict[str, Callable[..., pd.DataFrame]] = {
    "companies": listing.read_companies,
    "membership": listing.read_membership,
    "earnings": earnings.read_earnings,
}
NO_HINTS = Hints()
SEAM = pd.Timedelta(days=7)
Reader = Callable[[InputFile, Table], Iterable[pd.DataFrame]]


@dataclass(frozen=True)
class Imported:
    files: int
    rows: int
    tickers: tuple[str, ...]
    changes: Changes  # its notes include the readers'


def import_files(
    store: Store,
    kind: str,
    paths: Sequence[str | Path | pd.DataFrame | pd.Series],
    hints: Hints = NO_HINTS,
    replace_histories: bool = False,
    same_scale: bool = False,
    progress: Progress = SILENT,
) -> Imported:
    """Read `paths` (files, folders, globs, archives, data frames) as one `kind` of data, and store them."""
    remarks = Remarks()
    rows = 0
    used: set[str] = set()
    tickers: set[str] = set()
    days: list[pd.Timestamp] = []
    prices = PriceImport(hints, lambda: set(store.companies()["ticker"]), remarks)

    def read(file: InputFile, table: Table) -> Iterable[pd.DataFrame]:
        if kind == "filings":
            return filings.read_filings(file, table, hints, remarks)
        return [prices.read(file, table) if kind == "prices" else READERS[kind](file, table, hints, remarks)]

    def arriving(files: list[InputFile]) -> Iterator[tuple[str, pd.DataFrame]]:
        with progress.step(f"Reading {kind}", total=len(files)) as advance:
            for file in files:
                for frame in _read_or_skip(file, kind, read, hints, remarks, alone=len(files) == 1):
                    used.add(file.name)
                    yield file.name, frame
                advance(1)
            yield from (("", frame) for frame in prices.held_back())

    def frames(files: list[InputFile]) -> Iterator[tuple[str, pd.DataFrame]]:
        nonlocal rows
        for name, frame in arriving(files):
            if len(frame):
                rows += len(frame)
                tickers.update(factorized(frame["ticker"].astype("str"))[1])
                days.extend([frame["date"].min(), frame["date"].max()] if kind == "prices" else [])
                yield name, frame
        if not rows:
            raise TenkcastError(" ".join([f"There are no {kind} to import.", *remarks.sentences()]))

    def review(stored: pd.DataFrame) -> tuple[str, ...]:
        """Name faults only among the days that came, so that a monthly import does not repeat old news."""
        first, last = min(days) - SEAM, max(days) + SEAM
        return fault_notes([fault for fault in stored_faults(store, tickers, stored) if first <= fault.date <= last])

    held = [data for data in paths if not isinstance(data, str | Path)]
    with located([path for path in paths if isinstance(path, str | Path)], kind) as files:
        for number, data in enumerate(held, start=1):
            files.append(InputFrame.of(data, f"Data frame {number}" if len(held) > 1 else "The data frame"))
        if hints.filing_date and len(files) > 1:
            raise TenkcastError(
                "--filing-date is one filing's date. Import one file with it, or put dates in the names."
            )
        if kind == "filings":
            changes = store.add_filings(frame for _, frame in frames(files))
        elif kind == "prices":
            write = store.replace_prices if replace_histories else store.add_prices
            changes = write((frame for _, frame in frames(files)), same_scale, review)
        elif kind == "earnings":
            changes = store.add_earnings(pd.concat([frame for _, frame in frames(files)]))
        elif kind == "companies":
            changes = store.add_companies(listing.without_duplicates(list(frames(files)), ["ticker"]))
        else:
            changes = store.add_membership(listing.without_duplicates(list(frames(files)), ["ticker", "start_date"]))
    notes = remarks.sentences() + changes.notes
    return Imported(len(used), rows, tuple(sorted(tickers)), replace(changes, notes=notes))


def _read_or_skip(
    file: InputFile, kind: str, read: Reader, hints: Hints, remarks: Remarks, alone: bool
) -> Iterator[pd.DataFrame]:
    """In a folder, pass over empty files and notes that lie beside the data. A bad table is always an error."""
    skippable = not file.named and not alone
    try:
        for frame in _read(file, kind, read, hints, remarks):
            skippable = False
            yield frame
    except NoDataError:
        if not skippable:
            raise
        remarks.add("Skipped as empty", file.name)
    except NoHeaderError:
        if not skippable or file.suffix in TABLE_SUFFIXES:
            raise
        remarks.add(f"Skipped as not {kind}", file.name)


def _read(file: InputFile, kind: str, read: Reader, hints: Hints, remarks: Remarks) -> Iterator[pd.DataFrame]:
    is_document = kind == "filings" and not _is_table(file)
    file = file.within(limits.DOCUMENT_BYTES) if is_document else file
    # Of prices and spells, only ASCII is kept, and that is the same in every code page.
    has_words = kind in ("companies", "filings")
    if has_words and not hints.encoding and decoding.is_windows_1252(file, western_only=kind == "companies"):
        remarks.add("Not UTF-8, so read as Windows-1252 (--encoding names another)", file.name)
    if is_document:
        if filing := read_document(file, hints, remarks):
            yield pd.DataFrame([filing])
        return
    unread: list[tuple[str, TenkcastError]] = []
    any_read = False
    if kind in ("prices", "earnings") and records.is_json(file):
        tables = read_nested(file, VOCABULARIES[kind], hints.encoding)
    else:
        tables = read_tables(file, VOCABULARIES[kind], hints.encoding, texts=kind == "filings")
    for table in tables:
        if PARTIAL in table.above:
            remarks.add("Only one page of a longer reply; import the other pages too", file.name)
        try:
            yield from read(file, table)
            any_read = True
        except (NoDataError, NoHeaderError) as error:
            if table.sheet is None and not records.is_json(file):
                raise
            unread.append((table.name, error))
    if not any_read:
        raise unread[0][1] if unread else NoDataError(f"{file.name} is empty. Export or download it again.")
    for name, reason in unread:
        if isinstance(reason, NoHeaderError):
            remarks.add(f"Skipped as not {kind}", f"a part of {Path(name).name}" if name == file.name else name)


def _is_table(file: InputFile) -> bool:
    if isinstance(file, InputFrame):
        return True
    return file.suffix in TABLE_SUFFIXES or file.head().startswith(PARQUET) or records.is_json(file)
