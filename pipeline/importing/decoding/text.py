"""From a file's bytes to its text."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO

from pipeline.errors import TenkcastError
from pipeline.importing import limits
from pipeline.importing.decoding.files import OLD_EXCEL, PARQUET, PDF, ZIP, InputFile

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
AS_WINDOWS_1252 = "tenkcast-windows-1252"
# Western text has an accent here and there; other scripts, read as Windows-1252, give runs of them and rare signs.
NOT_WESTERN = re.compile(
    rb"[\x80-\x9f\xa1-\xff]{4}|[\x81\x83\x88\x8d\x8f\x90\x9d]|(?<![A-Za-z])[\xc0-\xff]{2,}(?![A-Za-z])"
)


def _read_as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(AS_WINDOWS_1252, _read_as_windows_1252)


@contextmanager
def open_text(file: InputFile, encoding: str | None) -> Iterator[IO[str]]:
    """Yield the text with its line ends as they are.

    A byte-order mark decides, then `encoding`. Otherwise it is UTF-8, and a byte that is not is Windows-1252.
    """
    head = file.head()
    encoding = _marked_encoding(head) or encoding
    if encoding is None:
        _check_is_text(file, head)
    with file.open() as stream:
        try:
            yield io.TextIOWrapper(stream, encoding or "utf-8", _errors(encoding), newline="")
        except UnicodeError as error:
            raise TenkcastError(
                f"{file.name} is not valid {encoding}. Save it as UTF-8, or name its encoding with --encoding."
            ) from error


def read_text(file: InputFile, encoding: str | None) -> str:
    with open_text(file.within(limits.DOCUMENT_BYTES), encoding) as stream:
        return stream.read()


def lines(file: InputFile, stream: IO[str], longest: int) -> Iterator[str]:
    while line := stream.readline(longest + 1):
        limits.check_bytes(f"A line of {file.name}", len(line), longest)
        yield line


def is_windows_1252(file: InputFile, western_only: bool) -> bool:
    """Whether some of a file is read as Windows-1252. With `western_only`, another script is refused, not guessed."""
    head = file.head()
    if head.startswith((ZIP, PARQUET)) or file.suffix == ".dta" or _marked_encoding(head) not in (None, "utf-8-sig"):
        return False
    _check_is_text(file, head)
    found = False
    with file.open() as stream:
        for number, line in enumerate(iter(partial(stream.readline, limits.LINE_CHARACTERS), b""), start=1):
            if line.isascii() or line.decode(errors="ignore").encode() == line:
                continue
            found = True
            stray = re.sub("[^\x00-\x7f\udc80-\udcff]", "a", line.decode(errors="surrogateescape"))
            if not western_only:
                break
            if NOT_WESTERN.search(stray.encode(errors="surrogateescape")) or NOT_WESTERN.search(line):
                raise TenkcastError(
                    f"{file.name}, line {number}: the text is neither UTF-8 nor Western European. "
                    "Name its encoding, such as --encoding cp1251, gbk, cp932 or cp949."
                )
    return found


def _errors(encoding: str | None) -> str:
    return AS_WINDOWS_1252 if encoding in (None, "utf-8-sig") else "strict"


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _check_is_text(file: InputFile, head: bytes) -> None:
    if head.startswith(OLD_EXCEL):
        raise TenkcastError(f"{file.name} is an old or password-protected Excel file. Save it as .xlsx or CSV.")
    controls = sum(byte < 9 or 13 < byte < 26 for byte in head)
    if head.startswith((PDF, ZIP)) or controls > max(8, len(head) / 25):
        raise TenkcastError(f"{file.name} is not text, Parquet or .xlsx. Save it as one of them.")
