"""What earlier refreshes asked for, where the stored data itself cannot tell. Losing it costs only downloads."""

from datetime import date
from pathlib import Path

from pydantic import AwareDatetime, BaseModel, ValidationError, field_serializer

from pipeline import atomic
from pipeline.errors import TenkcastError

FORMAT_VERSION = 1


class CorpusYear(BaseModel):
    searched: set[int] = set()  # CIKs looked for in all three of the year's files
    searching: set[int] = set()  # CIKs of an unfinished pass
    offsets: dict[str, int] = {}  # how far that pass has come in each file

    @field_serializer("searched", "searching")
    def _in_order(self, ciks: set[int]) -> list[int]:
        return sorted(ciks)


class _Versioned(BaseModel):
    format: int = FORMAT_VERSION


class Ledger(_Versioned):
    members: list[str] = []  # the index when its list was last read
    named: list[str] = []  # other tickers that were asked for by name
    prices_from: dict[str, date] = {}
    corpus: dict[int, CorpusYear] = {}
    without_item_7: list[str] = []  # accessions read at the SEC in vain
    unfinished_since: AwareDatetime | None = None

    @classmethod
    def load(cls, path: Path) -> "Ledger":
        try:
            text = path.read_bytes()
            if (version := _Versioned.model_validate_json(text).format) > FORMAT_VERSION:
                raise TenkcastError(
                    f"{path} has format {version}, and this tenkcast reads up to {FORMAT_VERSION}. Upgrade tenkcast."
                )
            return cls.model_validate_json(text)
        except FileNotFoundError:
            return cls()
        except ValidationError as error:
            raise TenkcastError(f"{path} is damaged. Delete it and refresh again; no stored data is lost.") from error

    def save(self, path: Path) -> None:
        text = self.model_dump_json() + "\n"
        if not path.exists() or path.read_text(encoding="utf-8") != text:
            atomic.write_text(path, text)
