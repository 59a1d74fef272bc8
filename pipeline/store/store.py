"""Reading and writing the store."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.store import packs, parquet, splicing
from pipeline.store.changes import Changes
from pipeline.store.filings import merge_filings, receive
from pipeline.store.listing import merge_companies, merge_membership
from pipeline.store.schemas import COMPANIES, EARNINGS, FILINGS, MARKS, MEMBERSHIP, PRICES, SECTIONS, conform
from pipeline.workspace.folder import Workspace

Frames: TypeAlias = pd.DataFrame | Iterable[pd.DataFrame]
Review: TypeAlias = Callable[[pd.DataFrame], tuple[str, ...]]


class Store:
    """Readers take no lock. Each write is atomic, and rewrites no file when nothing is new."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self._companies = workspace.store / "companies.parquet"
        self._membership = workspace.store / "membership.parquet"
        self._prices = workspace.store / "prices.parquet"
        self._earnings = workspace.store / "earnings.parquet"
        self._marks = workspace.store / "marks.parquet"
        self._filings = workspace.store / "filings.parquet"
        self._texts = workspace.store / "texts"

    def companies(self) -> pd.DataFrame:
        """ticker, name, sector, cik, earlier_ciks (lists); sorted by ticker."""
        return parquet.read_frame(self._companies, COMPANIES)

    def membership(self) -> pd.DataFrame:
        """ticker, start_date, end_date (NaT while a member); sorted by ticker and start."""
        return parquet.read_frame(self._membership, MEMBERSHIP)

    def prices(self) -> pd.DataFrame:
        """ticker, date, adj_close, volume; sorted by ticker and date."""
        return parquet.read_frame(self._prices, PRICES)

    def earnings(self) -> pd.DataFrame:
        """ticker, date: the days on which results were released; sorted by both."""
        return parquet.read_frame(self._earnings, EARNINGS)

    def marks(self) -> pd.DataFrame:
        """ticker, date, right: the user's verdicts on single days; sorted by ticker and date."""
        return parquet.read_frame(self._marks, MARKS)

    def filings(self) -> pd.DataFrame:
        """One row for each filing and section, without the text. Every filing has a row for Item 7.

        cik, ticker, filing_date, filing_year, fiscal_year, accession, source (each may be null), section
        ("7", "1A", "7A"), status ("text", "pointer", "empty"), characters, digest.
        """
        table = parquet.read_frame(self._filings, FILINGS)
        return table.loc[table["merged"], SECTIONS.names].reset_index(drop=True)

    def texts(self, digests: Iterable[str]) -> Iterator[tuple[str, str]]:
        """Yield (digest, text) once for each distinct digest, in the order of storage and a few at a time."""
        locations = _locations(parquet.read_frame(self._filings, FILINGS))
        wanted: dict[str, set[str]] = {}
        for digest in digests:
            if digest not in locations:
                raise TenkcastError(f"The store has no text {digest}. Import the filings again.")
            wanted.setdefault(locations[digest], set()).add(digest)
        for pack in sorted(wanted):
            yield from packs.read_pack(self._texts, pack, wanted[pack])

    def add_companies(self, frame: pd.DataFrame) -> Changes:
        """Add or update companies by ticker. Only `ticker` is required, and no company is ever removed."""
        arriving = conform(frame, COMPANIES, required=["ticker"])
        with self.workspace.writing():
            merged, changes = merge_companies(self.companies(), arriving)
            if changes:
                parquet.write_frame(self._companies, merged, COMPANIES)
        return changes

    def add_membership(self, frame: pd.DataFrame, superseded: pd.DataFrame | None = None) -> Changes:
        """Add spells in the index; each replaces the stored spells of its ticker that it overlaps. `superseded` go."""
        arriving = conform(frame, MEMBERSHIP, required=["ticker", "start_date"])
        with self.workspace.writing():
            merged, changes = merge_membership(self.membership(), arriving, superseded)
            if changes:
                parquet.write_frame(self._membership, merged, MEMBERSHIP)
        return changes

    def add_earnings(self, frame: pd.DataFrame) -> Changes:
        """Add dates of earnings releases. None is ever removed."""
        arriving = conform(frame, EARNINGS, required=EARNINGS.names)
        with self.workspace.writing():
            stored = self.earnings()
            merged = pd.concat([stored, arriving]).drop_duplicates().sort_values(EARNINGS.names)
            if changes := Changes(added=len(merged) - len(stored)):
                parquet.write_frame(self._earnings, merged, EARNINGS)
        return changes

    def set_mark(self, ticker: str, date: pd.Timestamp, right: bool | None) -> None:
        """Record a verdict on one day, or with None withdraw it. The prices stay as they were given."""
        with self.workspace.writing():
            marks = self.marks()
            marks = marks[(marks["ticker"] != ticker) | (marks["date"] != date)]
            if right is not None:
                new = pd.DataFrame({"ticker": [ticker], "date": [date], "right": [right]})
                marks = pd.concat([marks, conform(new, MARKS)]).sort_values(["ticker", "date"])
            parquet.write_frame(self._marks, marks, MARKS)

    def add_prices(self, frames: Frames, same_scale: bool = False, review: Review | None = None) -> Changes:
        """Join prices to the stored histories by the rule of `splicing`; several frames may each have their own scale.

        `same_scale` accepts any move between parts that share no day. `review` is shown all prices after a change,
        which saves reading them again, and returns further notes.
        """
        return self._write_prices(frames, replace=False, same_scale=same_scale, review=review)

    def replace_prices(self, frames: Frames, same_scale: bool = False, review: Review | None = None) -> Changes:
        """Replace the whole histories of the tickers that have a price in `frames`."""
        return self._write_prices(frames, replace=True, same_scale=same_scale, review=review)

    def add_filings(self, frames: Frames) -> Changes:
        """Add filings: the columns of `filings()` up to `source`, and the texts as item_7, item_1a and item_7a.

        A row needs a CIK or a ticker, and a date or a year. Given an iterator of frames, memory holds one
        at a time, and either all are stored or none.
        """
        with self.workspace.writing():
            stored = parquet.read_frame(self._filings, FILINGS)
            writer = packs.PackWriter(self._texts, _locations(stored), self.workspace.cache / packs.NOTES)
            intact = set(writer.locations)
            try:
                arriving = [row for frame in _each(frames) for row in receive(frame, writer)]
                writer.flush()
                table, changes = merge_filings(stored, arriving, writer.flaw)
                if table is not stored or writer.locations.keys() != intact:
                    located = table["digest"].map(writer.locations).astype("str").fillna(table["pack"])
                    parquet.write_frame(self._filings, table.assign(pack=located), FILINGS)
            finally:
                # Asked of the disk: an interrupt may come just after the index was replaced.
                packs.remove_orphans(self._texts, set(parquet.read_frame(self._filings, FILINGS)["pack"].unique()))
        restored = len((writer.locations.keys() - intact) & _locations(stored).keys())
        return changes if changes or not restored else Changes(updated=restored, notes=("Restored lost texts.",))

    def _write_prices(self, frames: Frames, replace: bool, same_scale: bool, review: Review | None) -> Changes:
        parts = [splicing.tidy(conform(frame, PRICES, required=["ticker", "date"])) for frame in _each(frames)]
        with self.workspace.writing():
            merged, changes = splicing.merge_prices(self.prices(), parts, replace, same_scale)
            if changes:
                parquet.write_frame(self._prices, merged, PRICES)
        return dataclasses.replace(changes, notes=changes.notes + review(merged)) if changes and review else changes


def _each(frames: Frames) -> Iterable[pd.DataFrame]:
    return [frames] if isinstance(frames, pd.DataFrame) else frames


def _locations(filings: pd.DataFrame) -> dict[str, str]:
    return dict(zip(filings["digest"].tolist(), filings["pack"].tolist(), strict=True))
