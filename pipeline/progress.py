"""How long steps tell their caller what is happening."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

Advance = Callable[[int], None]
Tick = Callable[[float], None]
CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Progress:
    """Reports nothing. `tenkcast.display` has the ones that draw."""

    @contextmanager
    def step(self, description: str, total: int | None = None) -> Iterator[Advance]:
        """Open a step of `total` units; call what it yields with the units just finished."""
        yield lambda units: None

    def note(self, message: str) -> None:
        """Say something that the user should know."""

    @contextmanager
    def countdown(self, reason: str) -> Iterator[Tick]:
        """Open a wait; call what it yields with the seconds left. Where nothing is redrawn, a note a minute."""
        noted = math.inf

        def tick(seconds: float) -> None:
            nonlocal noted
            if abs(noted - seconds) >= 60:
                noted = seconds
                self.note(time_left(reason, seconds))

        yield tick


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


def time_left(reason: str, seconds: float) -> str:
    minutes, rest = divmod(math.ceil(seconds), 60)
    return f"{reason}: going on in {minutes}:{rest:02}"


def printable(text: str) -> str:
    """Return users' text without the characters that would command a terminal."""
    return CONTROL_CHARACTERS.sub("\N{REPLACEMENT CHARACTER}", text)
