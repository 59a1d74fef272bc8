"""EDGAR-CORPUS on the Hugging Face Hub, streamed through `datasets` from any point in a file."""

import io
import logging
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import datasets
import fsspec
import huggingface_hub
from huggingface_hub.errors import HfHubHTTPError

from pipeline.sources.corpus.rows import DOWNLOAD_HOST_ADVICE, SPLITS, CorpusFile, Line, read_line
from pipeline.sources.corpus.tokens import STALE_TOKEN, hub_token
from pipeline.sources.transport.retry import FetchError, Missing, Transient, describe
from pipeline.sources.transport.web import Forbidden, Unauthorized, check_status
from pipeline.workspace.settings import RefreshSettings

BLOCK = 16 << 20  # bytes a request
LONGEST_LINE = 64 << 20  # characters; the longest reports have a few million
PROTOCOL = "tenkcast-corpus"


class Corpus:
    """The Hub refuses a stale token even for a public dataset, so after a refusal it is asked without one."""

    def __init__(self, settings: RefreshSettings, scratch: Path, note: Callable[[str], None]) -> None:
        self._settings, self._scratch, self._note = settings, scratch, note
        self._root = f"datasets/{settings.corpus_repository}"
        self._connect(hub_token(settings))

    def files(self, year: int) -> list[CorpusFile]:
        try:
            with self._requests():
                entries: list[Any] = self._hub.ls(f"{self._root}/{year}", detail=True)
        except (Unauthorized, Forbidden, Missing):  # the client takes most 401s for a missing repository
            if not self._token:
                raise
            self._connect(None)
            files = self.files(year)
            self._note(STALE_TOKEN)
            return files
        sizes = {Path(entry["name"]).name: entry["size"] for entry in entries}
        if absent := [split for split in SPLITS if f"{split}.jsonl" not in sizes]:
            raise Missing(f"{self._settings.corpus_repository} has no {year}/{absent[0]}.jsonl")
        return [CorpusFile(f"{year}/{split}.jsonl", year, sizes[f"{split}.jsonl"]) for split in SPLITS]

    def lines(self, file: CorpusFile, ciks: Container[int], offset: int = 0) -> Iterator[Line]:
        """Yield every line from `offset` on. Only those of `ciks` are parsed: they are about one in fifteen."""
        try:
            with self._requests():
                for text in self._texts(file, offset):
                    offset += len(text) if text.isascii() else len(text.encode())
                    yield read_line(text, offset, ciks)
        except Forbidden as error:
            raise FetchError(f"{error}. {DOWNLOAD_HOST_ADVICE}") from error
        except Unauthorized:
            if not self._token:
                raise
            self._connect(None)
            yield from self.lines(file, ciks, offset)
            self._note(STALE_TOKEN)
            return
        if offset != file.size:
            raise FetchError(f"{offset:,} bytes came where the Hub lists {file.size:,}")

    def _connect(self, token: str | None) -> None:
        self._token = token
        endpoint = self._settings.hub_url
        self._hub = huggingface_hub.HfFileSystem(endpoint=endpoint, token=token or False, skip_instance_cache=True)

    def _texts(self, file: CorpusFile, offset: int) -> Iterator[str]:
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
        return (row["text"] for row in rows)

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
            if isinstance(error.__cause__, HfHubHTTPError):  # `datasets` calls some statuses a broken connection
                check_status(error.__cause__.response.status_code, error.__cause__.response.headers.get("Retry-After"))
            raise Transient(describe(error.__cause__ or error)) from error
        finally:
            for owner, name, value in before:
                setattr(owner, name, value)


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
