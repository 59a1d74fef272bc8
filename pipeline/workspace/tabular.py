"""Tables that leave tenkcast: CSV whose text stays text in a spreadsheet, or Parquet."""

from pathlib import Path

import pandas as pd

from pipeline.errors import UsageError
from pipeline.workspace import atomic

FORMULA_START = r"^(?:\s*[=+\-@]|[\t\r])"


def to_csv(table: pd.DataFrame) -> str:
    """Return `table` as CSV, with an apostrophe before any text that a spreadsheet would run as a formula."""
    table = table.copy()
    for name in table.select_dtypes(include=["object", "string", "category"]):
        text = table[name].astype("string")
        table[name] = text.mask(text.str.contains(FORMULA_START, na=False), "'" + text)
    return table.to_csv(index=False, lineterminator="\n")


def check_destination(path: Path) -> None:
    """Refuse a file name early, before the work that would fill it."""
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise UsageError(f"Cannot tell what to write to {path}. End the name with .csv or .parquet.")
    if path.is_dir():
        raise UsageError(f"{path} is a folder. Give the name of a file.")


def write_table(table: pd.DataFrame, path: Path) -> None:
    check_destination(path)
    with atomic.replacing(path) as partial:
        if path.suffix.lower() == ".csv":
            partial.write_text(to_csv(table), encoding="utf-8", newline="")
        else:
            table.to_parquet(partial, index=False)
