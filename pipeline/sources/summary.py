"""What a refresh did, and what it could not do."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

MEMBERS, YAHOO, CORPUS, SEC = "S&P 500 list", "Yahoo", "EDGAR-CORPUS", "SEC"


@dataclass(frozen=True)
class Failure:
    source: str
    ticker: str | None  # None when the source failed as a whole
    reason: str

    def __str__(self) -> str:
        return f"{self.source}{f', {self.ticker}' if self.ticker else ''}: {self.reason}"


@dataclass(frozen=True)
class PriceSummary:
    """Counts of tickers, the index included."""

    fetched: int = 0
    unchanged: int = 0  # not asked for, as the store already reached the last market day
    failed: int = 0
    through: date | None = None  # the index's last stored day
    up_to_date: bool = False  # the index and at least 95% of the firms have all that Yahoo has


@dataclass(frozen=True)
class FilingSummary:
    """Counts of the annual reports that this refresh stored."""

    from_corpus: int = 0
    from_sec: int = 0
    dated: int = 0  # stored earlier with only a fiscal year
    pointers: int = 0  # Item 7 only points to another document
    without_item_7: int = 0
    recovered: int = 0  # stored before as a pointer or a faulty cut, and now as text
    earnings: int = 0  # dates of earnings releases


@dataclass(frozen=True)
class SourceCheck:
    source: str
    status: Literal["works", "fails", "skipped"]
    finding: str
    advice: str = ""
    seconds: float = 0


@dataclass(frozen=True)
class RefreshCheck:
    """What `refresh --check` found."""

    sources: tuple[SourceCheck, ...]

    @property
    def failures(self) -> tuple[Failure, ...]:
        return tuple(Failure(each.source, None, each.finding) for each in self.sources if each.status == "fails")

    @property
    def complete(self) -> bool:
        return not self.failures


@dataclass(frozen=True)
class RefreshSummary:
    firms: int
    new_companies: int
    prices: PriceSummary
    filings: FilingSummary
    failures: tuple[Failure, ...]
    notes: tuple[str, ...]

    @property
    def complete(self) -> bool:
        return not self.failures

    @property
    def prices_up_to_date(self) -> bool:
        return self.prices.up_to_date
