"""How long steps tell their caller what is happening."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

Advance = Callable[[int], None]
CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Progress:
    """Reports nothing. `tenkcast.display` has the ones that draw."""

    @contextmanager
    def step(self, description: str, total: int | None = None) -> Iterator[Advance]:
        """Open a step of `total` units; call what it yields with the units just finished."""
        yield lambda units: None

    def note(self, message: str) -> None:
        """Say something that the user should know."""


class LineProgress(Progress):
    """A line for each step and note, as a log wants them."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    @contextmanager
    def step(self, description: str, total: int | None = None) -> Iterator[Advance]:
        self.note(f"{description} ...")
        yield lambda units: None

    def note(self, message: str) -> None:
        print(printable(message), file=self._stream, flush=True)


SILENT = Progress()


def printable(text: str) -> str:
    """Return users' text without the characters that would command a terminal."""
    return CONTROL_CHARACTERS.sub("\N{REPLACEMENT CHARACTER}", text)
