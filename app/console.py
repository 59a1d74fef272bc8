"""The terminal: results on standard output, progress on standard error, and users' text never read as markup."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

from pipeline.progress import printable
from pipeline.workspace.folder import Workspace

SIMULATED = "SIMULATED DATA: these firms, prices and filings are made up."
UNWRAPPED_WIDTH = 200


def say(message: str = "") -> None:
    print(printable(message))


def warn(message: str) -> None:
    print(printable(message), file=sys.stderr)


def open_workspace(root: Path | None) -> Workspace:
    """Open the workspace that a command names, and say so if its data is simulated."""
    workspace = Workspace.locate(root)
    if workspace.simulated:
        warn(SIMULATED)
    return workspace


def show_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]], labels: int = 1) -> None:
    """Print a table whose first `labels` columns are aligned left and the rest right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, column in enumerate(columns):
        table.add_column(printable(column), justify="left" if position < labels else "right", overflow="fold")
    for row in rows:
        table.add_row(*(printable(str(cell)) for cell in row))
    if title:
        say(title)
    width = None if sys.stdout.isatty() else UNWRAPPED_WIDTH
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)
    say()
