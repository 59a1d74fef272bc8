"""The terminal: results on standard output, progress on standard error, and users' text never read as markup."""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich import box
from rich import progress as bars
from rich.console import Console
from rich.table import Table

from pipeline.progress import Advance, Progress
from pipeline.workspace.folder import Workspace

SIMULATED = "SIMULATED DATA: these firms, prices and filings are made up."
CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
UNWRAPPED_WIDTH = 200


def say(message: str = "") -> None:
    print(_printable(message))


def warn(message: str) -> None:
    print(_printable(message), file=sys.stderr)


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
        table.add_column(_printable(column), justify="left" if position < labels else "right", overflow="fold")
    for row in rows:
        table.add_row(*(_printable(str(cell)) for cell in row))
    if title:
        say(title)
    width = None if sys.stdout.isatty() else UNWRAPPED_WIDTH
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)
    say()


class TerminalProgress(Progress):
    """Bars on a terminal; in a log, a line for each step."""

    def __init__(self) -> None:
        self._bars = bars.Progress(
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TaskProgressColumn(),
            bars.TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            disable=not sys.stderr.isatty(),
        )

    @contextmanager
    def step(self, description: str, total: int | None = None) -> Iterator[Advance]:
        outermost = not self._bars.tasks
        task = self._bars.add_task(_printable(description), total=total)
        if self._bars.disable:
            warn(f"{description} ...")
        elif outermost:
            self._bars.start()
        try:
            yield lambda units: self._bars.advance(task, units)
        finally:
            self._bars.remove_task(task)
            if outermost and not self._bars.disable:
                self._bars.stop()

    def note(self, message: str) -> None:
        warn(message)


def _printable(text: str) -> str:
    return CONTROL_CHARACTERS.sub("\N{REPLACEMENT CHARACTER}", text)
