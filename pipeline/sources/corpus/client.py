"""EDGAR-CORPUS on the Hugging Face Hub, streamed through `datasets` from any point in a file."""

import io
import json
import logging
import re
from collections.abc import Container, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import datasets
import fsspec
import huggingface_hub
from huggingface_hub.errors import HfHubHTTPError

from pipeline.sources.transport.retry import FetchError, Missing, Transient, describe
from pipeline.sources.transport.web import check_status
from pipeline.workspace.settings import RefreshSettings

SPLITS = ("train", "validate", "test")
COLUMNS = {"section_7": "item_7", "section_1A": "item_1a", "section_7A": "item_7a"}
BLOCK = 16 << 20  # bytes a request
LONGEST_LINE = 64 << 20  # characters; the longest reports have a few million
CIK = re.compile(r'"cik"\s*:\s*"?(\d{1,10})\b')
PROTOCOL = "tenkcast-corpus"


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


class Corpus:
    def __init__(self, settings: RefreshSettings, scratch: Path) -> None:
        self._settings, self._scratch = settings, scratch
        self._root = f"datasets/{settings.corpus_repository}"
        # A user's token goes only to the Hub that it was made for.
        token = None if settings.hub_url == huggingface_hub.constants.ENDPOINT else False
        self._hub = huggingface_hub.HfFileSystem(endpoint=settings.hub_url, token=token, skip_instance_cache=True)

    def files(self, year: int) -> list[CorpusFile]:
        with self._requests():
            entries: list[Any] = self._hub.ls(f"{self._root}/{year}", detail=True)
        sizes = {Path(entry["name"]).name: entry["size"] for entry in entries}
        if absent := [split for split in SPLITS if f"{split}.jsonl" not in sizes]:
            raise Missing(f"{self._settings.corpus_repository} has no {year}/{absent[0]}.jsonl")
        return [CorpusFile(f"{year}/{split}.jsonl", year, sizes[f"{split}.jsonl"]) for split in SPLITS]

    def lines(self, file: CorpusFile, ciks: Container[int], offset: int = 0) -> Iterator[Line]:
        """Yield every line from `offset` on. Only those of `ciks` are parsed: they are about one in fifteen."""
        with self._requests():
            rows = datasets.load_dataset(
                "text",
                data_files=f"{PROTOCOL}://{self._root}/{file.name}",
                split="train",
                streaming=True,
                keep_linebreaks=True,
                chunksize=BLOCK // 4,
                cache_dir=str(self._scratch),
                storage_options={PROTOCOL: {"hub": self._hub, "offset": offset}},
            )
            for row in rows:
                text = row["text"]
                offset += len(text) if text.isascii() else len(text.encode())
                yield _read_line(text, offset, ciks)
        if offset != file.size:
            raise FetchError(f"{offset:,} bytes came where the Hub lists {file.size:,}")

    @contextmanager
    def _requests(self) -> Iterator[None]:
        """Keep the libraries from reporting usage, logging and hanging, and sort their failures."""
        overrides = [
            (huggingface_hub.constants, "HF_HUB_DISABLE_TELEMETRY", True),
            (huggingface_hub.constants, "HF_HUB_DOWNLOAD_TIMEOUT", self._settings.timeout_seconds),
            (huggingface_hub.get_session(), "timeout", self._settings.timeout_seconds),
            (datasets.config, "HF_UPDATE_DOWNLOAD_COUNTS", False),
            # datasets would repeat a failed read of text from where it broke, losing what it had decoded.
            (datasets.config, "STREAMING_READ_MAX_RETRIES", 1),
            (datasets.config, "STREAMING_READ_RETRY_INTERVAL", 0),
            (datasets.config, "STREAMING_OPEN_MAX_RETRIES", 1),
            (datasets.config, "STREAMING_OPEN_RETRY_INTERVAL", 0),
            (logging.getLogger("huggingface_hub.utils._http"), "disabled", True),
            (logging.getLogger("datasets.utils.file_utils"), "disabled", True),
        ]
        before = [(owner, name, getattr(owner, name)) for owner, name, _ in overrides]
        for owner, name, value in overrides:
            setattr(owner, name, value)
        try:
            yield
        except FetchError:
            raise
        except FileNotFoundError as error:
            raise Missing(f"not found on the Hub: {describe(error)}") from error
        except HfHubHTTPError as error:
            check_status(error.response.status_code, error.response.headers.get("Retry-After"))
            raise Transient(describe(error)) from error
        except Exception as error:
            raise Transient(describe(error.__cause__ or error)) from error
        finally:
            for owner, name, value in before:
                setattr(owner, name, value)


def _read_line(text: str, end: int, ciks: Container[int]) -> Line:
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


class _Text(io.TextIOWrapper):
    def readline(self, size: int = -1) -> str:  # type: ignore[override]
        line = super().readline(LONGEST_LINE)
        if len(line) == LONGEST_LINE:
            raise FetchError(f"a line is over the limit of {LONGEST_LINE >> 20} MB")
        return line


class _FromOffset(fsspec.AbstractFileSystem):
    """The Hub's files from a byte offset on. By itself, `datasets` resumes by reading a file again from its start."""

    protocol = PROTOCOL
    cachable = False

    def __init__(self, hub: huggingface_hub.HfFileSystem, offset: int, **options: Any) -> None:
        super().__init__()
        self._hub, self._offset = hub, offset

    def info(self, path: str, **options: Any) -> dict[str, Any]:
        return self._hub.info(self._strip_protocol(path))

    def open(self, path: str, mode: str = "r", **options: Any) -> _Text:
        file = self._hub.open(self._strip_protocol(path), "rb", block_size=BLOCK)
        file.seek(self._offset)
        return _Text(file, encoding="utf-8", newline="\n")


fsspec.register_implementation(PROTOCOL, _FromOffset, clobber=True)
