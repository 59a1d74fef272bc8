"""A few downloads at a time, handed over in order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from threading import Thread
from typing import TypeVar

AHEAD = 4

Item = TypeVar("Item")
Reply = TypeVar("Reply")


def overlapped(fetch: Callable[[Item], Reply], items: Iterable[Item]) -> Iterator[tuple[Item, Future[Reply]]]:
    """Yield each item with its outcome, with at most `AHEAD` under way or waiting in memory."""
    waiting: deque[tuple[Item, Future[Reply]]] = deque()

    def run(item: Item, outcome: Future[Reply]) -> None:
        try:
            outcome.set_result(fetch(item))
        except Exception as error:
            outcome.set_exception(error)

    for item in items:
        waiting.append((item, Future()))
        # Not a pool, whose threads would hold up Ctrl-C until their downloads end.
        Thread(target=run, args=waiting[-1], daemon=True).start()
        if len(waiting) == AHEAD:
            yield waiting.popleft()
    yield from waiting
