"""JSON files as a stream of records."""

import json
from collections.abc import Iterator
from typing import Any

from pipeline.errors import TenkcastError
from pipeline.importing import limits
from pipeline.importing.decoding import text as decoding
from pipeline.importing.decoding.files import InputFile

Record = dict[str, Any]


def is_json(file: InputFile) -> bool:
    start = file.head().translate(None, b"\x00\xef\xbb\xbf\xff\xfe \t\r\n")
    return file.suffix in (".json", ".jsonl", ".ndjson") or start.startswith((b'{"', b'[{"'))


def read_records(file: InputFile, encoding: str | None) -> Iterator[tuple[int, Record]]:
    """Yield numbered records from JSON lines, one object, a list of objects, or an object of objects."""
    count = 0
    for line, value in read_values(file, encoding):
        for record in _unwrap(file, value):
            count += 1
            yield max(line, count), record


def read_values(file: InputFile, encoding: str | None) -> Iterator[tuple[int, Any]]:
    """Yield each line's value with its number, or else the one document."""
    any_read = False
    with decoding.open_text(file, encoding) as stream:
        for number, line in enumerate(decoding.lines(file, stream, limits.DOCUMENT_BYTES), start=1):
            if not line.strip():
                continue
            try:
                value = json.loads(line, strict=False)
            except (ValueError, RecursionError) as error:
                if not any_read:
                    break  # one document over several lines
                raise _invalid(file, number, error) from error
            any_read = True
            yield number, value
        else:
            return
    try:
        value = json.loads(decoding.read_text(file, encoding), strict=False)
    except (ValueError, RecursionError) as error:
        raise _invalid(file, getattr(error, "lineno", 1), error) from error
    yield 1, value


def _unwrap(file: InputFile, value: object) -> list[Record]:
    if isinstance(value, dict):
        inner = list(value.values())
        if isinstance(value.get("data"), list):
            value = value["data"]
        else:
            value = inner if inner and all(isinstance(part, dict) for part in inner) else [value]
    if not isinstance(value, list) or not all(isinstance(record, dict) for record in value):
        raise TenkcastError(f"{file.name} is JSON, but not a list of records. Save it with one object for each row.")
    return value


def _invalid(file: InputFile, line: int, error: Exception) -> TenkcastError:
    cause = getattr(error, "msg", "nested too deeply")
    return TenkcastError(f"{file.name}, line {line}: not valid JSON ({cause}). If it was cut short, download it again.")
