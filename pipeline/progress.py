"""How long steps tell their caller what is happening."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Advance = Callable[[int], None]


class Progress:
    """Reports nothing. The command line overrides it to draw on the terminal."""

    @contextmanager
    def step(self, description: str, total: int | None = None) -> Iterator[Advance]:
        """Open a step of `total` units; call what it yields with the units just finished."""
        yield lambda units: None

    def note(self, message: str) -> None:
        """Say something that the user should know."""


SILENT = Progress()
