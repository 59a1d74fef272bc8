"""Histories that wait in the cache, where they survive a kill, so that the store's one file is rewritten once."""

from datetime import date
from pathlib import Path

import pandas as pd

from pipeline.workspace import atomic


class WaitingHistories:
    """Each is known by its ticker and by the start that was asked for."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def get(self, ticker: str, start: date) -> pd.DataFrame | None:
        try:
            return pd.read_parquet(self._file(ticker, start), page_checksum_verification=True)
        except (OSError, ValueError):  # absent or damaged: it is fetched again
            return None

    def put(self, ticker: str, start: date, history: pd.DataFrame) -> None:
        with atomic.replacing(self._file(ticker, start)) as partial:
            history.to_parquet(partial, index=False, write_page_checksum=True)

    def discard(self) -> None:
        atomic.discard(self._folder)

    def _file(self, ticker: str, start: date) -> Path:
        return self._folder / f"{start}_{ticker}.parquet"
