"""From paths, folders, globs and archives to files that can be opened, within the size limits."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePath
from typing import IO, Any

from pipeline.errors import TenkcastError
from pipeline.importing import limits

TABLE_SUFFIXES = {".csv", ".tsv", ".parquet", ".pq", ".xlsx", ".xlsm", ".xls", ".dta"}
DATA_SUFFIXES = TABLE_SUFFIXES | {".txt", ".json", ".jsonl", ".ndjson"}
PAGE_SUFFIXES = {".htm", ".html", ".xhtml", ".md", ".markdown"}
PACKED_SUFFIXES = {".gz", ".bz2", ".xz"}
DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open, b"\xfd7z": lzma.open}
ZIP, PARQUET, OLD_EXCEL, PDF = b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0", b"%PDF"
NOT_DATA = re.compile(r"(?i)^(?:\.|~\$|__MACOSX$)|^(?:readme|licen[cs]e|sources|notes|changelog)(?:\.txt|\.md)?$")


@dataclass(frozen=True)
class InputFile:
    name: str  # as shown to the user
    size: int  # as stored, perhaps compressed
    limit: int
    open_stored: Callable[[], IO[bytes]]
    named: bool = True  # by the user, rather than found in a folder or an archive

    @property
    def stem(self) -> str:
        path = _unpacked_name(self.name)
        return path.stem if path.suffix.lower() in DATA_SUFFIXES | PAGE_SUFFIXES else path.name

    @property
    def suffix(self) -> str:
        return _unpacked_name(self.name).suffix.lower()

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Yield the content, decompressed if its first bytes say that it is compressed."""
        try:
            with self.open_stored() as stored:
                decompress = DECOMPRESSORS.get(stored.read(3))
                stored.seek(0)
                if decompress is None:
                    yield stored
                else:
                    with decompress(stored) as unpacked:
                        yield io.BufferedReader(_Metered(unpacked, stored, self), 1 << 16)
        except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile) as error:
            raise TenkcastError(f"{self.name} is damaged or cut short ({error}). Download it again.") from error

    @contextmanager
    def open_seekable(self) -> Iterator[IO[bytes]]:
        """As `open`, for formats that are read from their end."""
        with self.open() as stream:
            if stream.seekable():
                yield stream
            else:
                with tempfile.TemporaryFile() as copy:
                    shutil.copyfileobj(stream, copy)
                    yield copy

    def head(self, size: int = 4096) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def within(self, limit: int) -> "InputFile":
        """Return the file under a tighter size limit."""
        limits.check_bytes(self.name, self.size, limit)
        return replace(self, limit=min(limit, self.limit))


class _Metered(io.RawIOBase):
    """Stops a decompression as soon as it passes a limit."""

    def __init__(self, stream: IO[bytes], stored: IO[bytes], file: InputFile) -> None:
        self._stream, self._stored, self._file, self._count = stream, stored, file, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            data = self._stream.read(len(buffer))
        except OSError as error:  # how bz2 reports damage
            raise EOFError(error) from error
        self._count += len(data)
        limits.check_bytes(self._file.name, self._count, self._file.limit)
        limits.check_ratio(self._file.name, self._count, self._stored.tell())
        buffer[: len(data)] = data
        return len(data)


@contextmanager
def located(arguments: Sequence[str | Path], kind: str) -> Iterator[list[InputFile]]:
    """Yield the files that `arguments` name, each once. Their sizes are checked before any is parsed."""
    suffixes = DATA_SUFFIXES | PAGE_SUFFIXES if kind == "filings" else DATA_SUFFIXES
    limit = limits.FILE_BYTES[kind]
    paths: dict[Path, tuple[Path, bool]] = {}
    for argument in arguments:
        for path, named in _expand(str(argument), suffixes):
            paths.setdefault(path.resolve(), (path, named))
            if len(paths) > limits.FILES:
                raise TenkcastError(
                    f"{argument} has more than the limit of {limits.FILES:,} files. Import it in parts."
                )
    with ExitStack() as stack:
        files = []
        for path, named in paths.values():
            if not path.is_file():
                raise TenkcastError(f"{path} is a pipe or a device. Save the data to a file and import that.")
            file = InputFile(str(path), path.stat().st_size, limit, partial(_open_path, path), named)
            files += _members(file, suffixes, stack) if file.suffix == ".zip" else [file.within(limit)]
        for file in files:
            _measure(file, count_lines=kind != "filings")
        yield files


def _measure(file: InputFile, count_lines: bool) -> None:
    """Run through a file that may be past a limit: far quicker than finding that out while parsing it."""
    with file.open() as stream:
        count_lines = count_lines and not stream.read(4).startswith((ZIP, PARQUET))
        if stream.seekable() and not (count_lines and file.size > limits.ROWS):
            return
        lines = 0
        while block := stream.read(1 << 22):
            lines += max(block.count(b"\n"), block.count(b"\r")) if count_lines else 0
            limits.check_shape(file.name, lines, 0)


def check_archive(file: InputFile, archive: zipfile.ZipFile, limit: int) -> None:
    """Refuse by the sizes that a zip declares; `zipfile` never yields more than those."""
    unpacked = sum(member.file_size for member in archive.infolist())
    limits.check_bytes(file.name, unpacked, limit)
    limits.check_ratio(file.name, unpacked, file.size)


def _open_path(path: Path) -> IO[bytes]:
    return path.open("rb")


def _expand(argument: str, suffixes: set[str]) -> Iterator[tuple[Path, bool]]:
    literal = os.path.expanduser(argument)
    # A name that exists is never a pattern, whatever brackets it has.
    exists = os.path.exists(literal)
    matches = [literal] if exists else sorted(glob.glob(literal, recursive=True))
    if not matches and "[" in literal:
        matches = sorted(glob.glob(literal.replace("[", "[[]"), recursive=True))
    if not matches:
        raise TenkcastError(f"No file matches {argument}. Check the path.")
    found = False
    for path in map(Path, matches):
        inside = _walk(path, suffixes) if path.is_dir() else [path]
        for file in inside:
            if exists or _is_data(file.name, suffixes) or not NOT_DATA.search(file.name):
                found = True
                yield file, exists and file == path
    if not found:
        raise TenkcastError(f"{argument} has no data files. They end in {', '.join(sorted(suffixes))}.")


def _walk(folder: Path, suffixes: set[str]) -> Iterator[Path]:
    def fail(error: OSError) -> None:
        raise error

    for parent, folders, names in os.walk(folder, onerror=fail):
        folders[:] = sorted(name for name in folders if not NOT_DATA.search(name))
        yield from (Path(parent, name) for name in sorted(names) if _is_data(name, suffixes | {".zip"}))


def _is_data(name: str, suffixes: set[str]) -> bool:
    return _unpacked_name(name).suffix.lower() in suffixes and not NOT_DATA.search(PurePath(name).name)


def _unpacked_name(name: str) -> PurePath:
    path = PurePath(name)
    return path.with_suffix("") if path.suffix.lower() in PACKED_SUFFIXES else path


def _members(file: InputFile, suffixes: set[str], stack: ExitStack) -> list[InputFile]:
    try:
        archive = stack.enter_context(zipfile.ZipFile(file.name))
    except zipfile.BadZipFile as error:
        raise TenkcastError(f"{file.name} is damaged or cut short ({error}). Download it again.") from error
    check_archive(file, archive, file.limit)
    members = [member for member in archive.infolist() if _is_data(member.filename, suffixes)]
    if not members:
        raise TenkcastError(f"{file.name} has no data files. They end in {', '.join(sorted(suffixes))}.")
    if any(member.flag_bits & 1 for member in members):
        raise TenkcastError(f"{file.name} has a password. Unpack it and import the result.")
    return [
        InputFile(f"{file.name}/{member.filename}", member.file_size, file.limit, partial(archive.open, member), False)
        for member in sorted(members, key=lambda member: member.filename)
    ]
