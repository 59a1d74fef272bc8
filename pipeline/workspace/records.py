"""Small JSON files of a workspace: typed, versioned and replaced atomically."""

from pathlib import Path
from typing import Self

from pydantic import BaseModel, ConfigDict, ValidationError

from pipeline.errors import TenkcastError
from pipeline.workspace import atomic

FORMAT_VERSION = 1


class _Versioned(BaseModel):
    model_config = ConfigDict(frozen=True)

    format: int = FORMAT_VERSION


class Record(_Versioned):
    """Notes that must never stop a command: every field has a default, which a missing or damaged file holds."""

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            text = path.read_bytes()
            if (version := _Versioned.model_validate_json(text).format) > FORMAT_VERSION:
                raise TenkcastError(
                    f"{path} has format {version}, and this tenkcast reads up to {FORMAT_VERSION}. Upgrade tenkcast."
                )
            return cls.model_validate_json(text)
        except (FileNotFoundError, ValidationError):
            return cls()

    def save(self, path: Path) -> None:
        atomic.write_text(path, self.model_dump_json(indent=2) + "\n")
