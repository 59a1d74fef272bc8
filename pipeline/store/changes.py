"""What a write did to the store."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Changes:
    """Counts of companies, spells, daily prices or filings. False when the stored data is as it was."""

    added: int = 0
    updated: int = 0
    removed: int = 0
    notes: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.added or self.updated or self.removed)


def name_some(names: Sequence[str], most: int = 5) -> str:
    """Return "A, B and 3 more", so that a message stays one line."""
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def counted(count: int, noun: str) -> str:
    """Return "1 file" or "2,000 companies"."""
    plural = noun[:-1] + "ies" if noun.endswith("ny") else noun + "s"
    return f"{count:,} {noun if count == 1 else plural}"
