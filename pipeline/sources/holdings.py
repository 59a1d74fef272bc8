"""The reports that the store holds, and new ones on their way into it."""

import time
from collections.abc import Mapping

import pandas as pd

from pipeline.sources.sec.reports import Report
from pipeline.store import Store
from pipeline.store.matching import match_filings

BATCH_FILINGS = 100
BATCH_SECONDS = 10  # the most of the corpus that a kill can undo


class Holdings:
    """Which reports have an Item 7 in the store, as text or as a pointer, whatever their source."""

    def __init__(self, store: Store) -> None:
        filings = store.filings()
        held = filings[(filings["section"] == "7") & (filings["status"] != "empty")]
        self._accessions = set(held["accession"].dropna())
        # Users' own files seldom have an accession, and may have only a ticker.
        dated = match_filings(held[held["accession"].isna()].dropna(subset="filing_date"), store.companies())
        self._dates = set(zip(dated["company"], dated["filing_date"].dt.date, strict=True))
        years = held.dropna(subset=["cik", "fiscal_year"])
        self._years = set(zip(years["cik"], years["fiscal_year"], strict=True))

    def has(self, ticker: str, report: Report) -> bool:
        return report.accession in self._accessions or (ticker, report.filed) in self._dates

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
