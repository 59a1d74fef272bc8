"""The reports that the store holds, and new ones on their way into it."""

import time
from collections.abc import Mapping
from datetime import date

import pandas as pd

from pipeline.sources.sec.reports import Report
from pipeline.store import Store
from pipeline.store.matching import match_filings

BATCH_FILINGS = 100
BATCH_SECONDS = 10  # the most of the corpus that a kill can undo


class Holdings:
    """Which reports have an Item 7 in the store, as text or as a pointer, whatever their source."""

    def __init__(self, store: Store, filings: pd.DataFrame | None = None) -> None:
        """`filings` are some rows of the store's, by default all."""
        filings = store.filings() if filings is None else filings
        columns = (filings[name].tolist() for name in ("section", "status", "accession", "cik", "fiscal_year"))
        self._by_accession: dict[str, str] = {}  # the status
        self._by_date: dict[tuple[str, date], str] = {}
        self._years: set[tuple[int, int]] = set()
        unnumbered = []
        for position, (section, status, accession, cik, year) in enumerate(zip(*columns, strict=True)):
            if section == "7" and status != "empty":
                if isinstance(cik, int) and isinstance(year, int):
                    self._years.add((cik, year))
                if isinstance(accession, str):
                    self._by_accession[accession] = status
                else:
                    unnumbered.append(position)
        if unnumbered:  # users' own files seldom have an accession, and may have only a ticker
            dated = match_filings(filings.iloc[unnumbered].dropna(subset="filing_date"), store.companies())
            dated = dated.sort_values("status", key=lambda status: status == "text")  # a text has the last word
            days = zip(dated["company"].tolist(), dated["filing_date"].dt.date, strict=True)
            self._by_date = dict(zip(days, dated["status"].tolist(), strict=True))

    def has(self, ticker: str, report: Report) -> bool:
        return report.accession in self._by_accession or (ticker, report.filed) in self._by_date

    def has_text(self, ticker: str, report: Report) -> bool:
        return "text" in (self._by_accession.get(report.accession), self._by_date.get((ticker, report.filed)))

    def has_year(self, cik: int, fiscal_year: int) -> bool:
        return (cik, fiscal_year) in self._years


class Batch:
    """Filings that are stored together, since every write rewrites the store's index."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._rows: list[dict[str, object]] = []
        self._flushed = time.monotonic()
        self.stored = 0

    def add(self, source: str, cik: int, fiscal_year: int, report: Report | None, texts: Mapping[str, str]) -> None:
        dating = {"filing_date": report.filed, "accession": report.accession} if report else {}
        self._rows.append({"source": source, "cik": cik, "fiscal_year": fiscal_year, **dating, **texts})

    @property
    def due(self) -> bool:
        return len(self._rows) >= BATCH_FILINGS or time.monotonic() - self._flushed >= BATCH_SECONDS

    def flush(self) -> None:
        if self._rows:
            self._store.add_filings(pd.DataFrame(self._rows))
        self.stored += len(self._rows)
        self._rows, self._flushed = [], time.monotonic()
