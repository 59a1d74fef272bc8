"""How much a file may hold. Sizes count after decompression."""

from pipeline.errors import TenkcastError

MB = 1_000_000
FILE_BYTES = {
    "companies": 50 * MB,
    "membership": 50 * MB,
    "earnings": 500 * MB,
    "prices": 2_000 * MB,
    "filings": 50_000 * MB,
}
DOCUMENT_BYTES = 250 * MB  # what is read in one piece: a 10-K, a JSON file or line, a workbook
LINE_CHARACTERS = 20 * MB
ROWS = 30_000_000
COLUMNS = 100_000
FILES = 500_000

# Real tables and reports shrink 3 to 30 times. Far beyond that, a file is refused without being unpacked.
COMPRESSION_RATIO = 200
ALWAYS_UNPACKED_BYTES = 20 * MB


def check_bytes(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise TenkcastError(f"{name} holds more than the limit of {limit // MB:,} MB. Split it into smaller files.")


def check_ratio(name: str, unpacked: int, packed: int) -> None:
    if unpacked > max(ALWAYS_UNPACKED_BYTES, COMPRESSION_RATIO * packed):
        raise TenkcastError(
            f"{name} unpacks to more than the limit of {COMPRESSION_RATIO} times its size. "
            "If it is real data, unpack it and import the result."
        )


def check_shape(name: str, rows: int, columns: int) -> None:
    for count, limit, unit in ((rows, ROWS, "rows"), (columns, COLUMNS, "columns")):
        if count > limit:
            raise TenkcastError(f"{name} has more than the limit of {limit:,} {unit}. Split it into smaller files.")
