"""The layout of EDGAR-CORPUS: three files a year, and a report on each line."""

import json
import re
from collections.abc import Container
from dataclasses import dataclass

from pipeline.sources.transport.retry import FetchError

LAST_YEAR = 2020
SPLITS = ("train", "validate", "test")
COLUMNS = {"section_7": "item_7", "section_1A": "item_1a", "section_7A": "item_7a"}
CIK = re.compile(r'"cik"\s*:\s*"?(\d{1,10})\b')
DOWNLOAD_HOST_ADVICE = "The Hub serves files from other hosts, under hf.co: let them through any firewall or proxy"


@dataclass(frozen=True)
class CorpusFile:
    name: str  # such as 2020/train.jsonl
    year: int  # in which the reports' periods end
    size: int

    @property
    def key(self) -> str:
        """An offset holds only for the file as it was, which its size stands for."""
        return f"{self.name}:{self.size}"


@dataclass(frozen=True)
class Line:
    end: int  # the offset in its file at which the next line starts
    cik: int | None = None  # None for a firm that was not asked for
    texts: dict[str, str] | None = None  # item_7, item_1a and item_7a


def read_line(text: str, end: int, ciks: Container[int]) -> Line:
    found = CIK.search(text)
    if found is None and text.strip():
        raise FetchError(f"the line that ends at byte {end:,} names no CIK, so this is not EDGAR-CORPUS")
    if found is None or int(found[1]) not in ciks:
        return Line(end)
    try:
        row = json.loads(text.removeprefix("\ufeff"))
    except ValueError:  # a damaged row is one more gap for the SEC to fill
        row = {}
    return Line(end, int(found[1]), {ours: str(row.get(theirs) or "") for theirs, ours in COLUMNS.items()})
