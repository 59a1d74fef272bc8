"""What the user tells the readers about their files, and what the readers have to say back."""

import os
from dataclasses import dataclass
from datetime import date

from pipeline.errors import TenkcastError
from pipeline.store.changes import name_some


@dataclass(frozen=True)
class Hints:
    """Answers to what a file may leave open."""

    ticker: str | None = None
    date_order: str | None = None  # "dmy", "mdy" or "ymd"
    decimal: str | None = None  # "." or ","
    encoding: str | None = None
    filing_date: date | None = None


class Remarks:
    """Notes for the user. One that applies to five hundred files is said once."""

    def __init__(self) -> None:
        self._subjects: dict[str, dict[str, None]] = {}

    def add(self, remark: str, subject: str, first: bool = False) -> None:
        if first and remark not in self._subjects:
            self._subjects = {remark: {}} | self._subjects
        self._subjects.setdefault(remark, {})[os.path.basename(subject)] = None

    def sentences(self) -> tuple[str, ...]:
        return tuple(f"{remark}: {name_some(list(subjects))}." for remark, subjects in self._subjects.items())


class NoDataError(TenkcastError):
    """A file without rows. Inside a folder or a workbook it is passed over."""


class NoHeaderError(TenkcastError):
    """A file whose columns are not of the kind being imported."""


def quoted(cell: object, most: int = 40) -> str:
    text = " ".join(str(cell).split())
    return repr(text if len(text) <= most else text[:most] + "...")
