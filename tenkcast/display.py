"""Progress where the caller is: a terminal, a notebook or a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

from pipeline.progress import Advance, LineProgress, Progress, Tick, printable, time_left

REDRAW_SECONDS = 0.1  # a notebook's kernel drops output that comes much faster


def shown() -> Progress:
    if Console().is_jupyter:
        return NotebookProgress()
    return TerminalProgress() if sys.stderr.isatty() else LineProgress(sys.stderr)


class TerminalProgress(Progress):
    def __init__(self) -> None:
        self._bars = bars.Progress(
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TaskProgressColumn(),
            bars.TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
        )

    @contextmanager
    def step(self, description: str, total: int | None = None) -> Iterator[Advance]:
        with self._bar(description, total) as task:
            yield lambda units: self._bars.advance(task, units)

    @contextmanager
    def countdown(self, reason: str) -> Iterator[Tick]:
        with self._bar(reason, None) as task:
            yield lambda seconds: self._bars.update(task, description=printable(time_left(reason, seconds)))

    @contextmanager
    def _bar(self, description: str, total: int | None) -> Iterator[bars.TaskID]:
        outermost = not self._bars.tasks
        task = self._bars.add_task(printable(description), total=total)
        if outermost:
            self._bars.start()
        try:
            yield task
        finally:
            self._bars.remove_task(task)
            if outermost:
                self._bars.stop()

    def note(self, message: str) -> None:
        print(printable(message), file=sys.stderr)


class NotebookProgress(Progress):
    """A line for each step, rewritten in place. Plain text needs no widgets, and is never read as markup."""

    @contextmanager
    def step(self, description: str, total: int | None = None) -> Iterator[Advance]:
        from IPython.display import display

        line = display({"text/plain": f"{description} ..."}, raw=True, display_id=True)
        started = drawn = time.monotonic()
        done = 0

        def advance(units: int) -> None:
            nonlocal done, drawn
            done += units
            if total and time.monotonic() - drawn >= REDRAW_SECONDS:
                drawn = time.monotonic()
                line.update({"text/plain": f"{description} ... {done / total:.0%}"}, raw=True)

        yield advance
        line.update({"text/plain": f"{description}: {time.monotonic() - started:.0f} s"}, raw=True)

    @contextmanager
    def countdown(self, reason: str) -> Iterator[Tick]:
        from IPython.display import display

        line = display({"text/plain": reason}, raw=True, display_id=True)
        yield lambda seconds: line.update({"text/plain": time_left(reason, seconds)}, raw=True)
        line.update({"text/plain": f"{reason}: waited"}, raw=True)

    def note(self, message: str) -> None:
        print(printable(message))
