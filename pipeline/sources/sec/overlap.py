"""Many downloads from the SEC: a few at a time, taken in order, each failing alone."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from threading import Thread
from typing import TypeVar

from pipeline.sources.job import RefreshJob
from pipeline.sources.summary import SEC
from pipeline.sources.transport.retry import FetchError, ServiceDown

AHEAD = 4

Item = TypeVar("Item")
Reply = TypeVar("Reply")


def fetch_each(
    job: RefreshJob,
    description: str,
    items: Sequence[Item],
    fetch: Callable[[Item], Reply],
    take: Callable[[Item, Reply], None],
) -> dict[Item, FetchError]:
    """`fetch` each item in a thread and `take` its reply in this one. Return those that failed."""
    failed = {}
    with job.progress.step(description, len(items)) as advance:
        for position, (item, outcome) in enumerate(_overlapped(fetch, items)):
            try:
                take(item, outcome.result())
            except FetchError as error:
                failed[item] = error
            except ServiceDown as error:
                job.fail(SEC, None, f"stopped with {len(items) - position:,} downloads to go: {error}")
                break
            advance(1)
    return failed


def _overlapped(fetch: Callable[[Item], Reply], items: Iterable[Item]) -> Iterator[tuple[Item, Future[Reply]]]:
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
