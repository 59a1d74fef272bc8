"""Who uses the cores during a fit.

The engine's products are many and small, which BLAS threads serve badly. So a fit holds BLAS to one thread and spreads
whole pieces of work over as many Python threads as BLAS was allowed, or this rank's share of its machine if fewer.
"""

import os
import socket
import threading
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from tsrga_core.parallel.communicator import Communicator

Item = TypeVar("Item")
Result = TypeVar("Result")

# The threads of the fit under way, and their number. Starting threads anew would cost more than many a pass does.
_pool: ContextVar[tuple[ThreadPoolExecutor | None, int]] = ContextVar("pool", default=(None, 1))


class _SingleThreadedBlas:
    """BLAS's thread count belongs to the process: the first fit to start lowers it and the last to end restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._controller: Any = None
        self._limit: Any = None
        self._users = 0
        self._allowed = 1

    def __enter__(self) -> int:
        with self._lock:
            if self._users == 0:
                self._controller = self._controller or ThreadpoolController().select(user_api="blas")
                self._allowed = min((library["num_threads"] for library in self._controller.info()), default=1)
                self._limit = self._controller.limit(limits=1)
            self._users += 1
            return self._allowed

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limit.restore_original_limits()


_single_threaded_blas = _SingleThreadedBlas()


def core_share(comm: Communicator) -> int:
    """The cores this process may run on, divided among the ranks that may run on the same ones. Collective."""
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else list(range(os.cpu_count() or 1))
    place = zlib.crc32(f"{socket.gethostname()}{cores}".encode())
    return max(1, len(cores) // int((comm.allgather(place) == place).sum()))


@contextmanager
def own_threads(comm: Communicator) -> Iterator[int]:
    """Hold BLAS to one thread and let `spread` use this rank's cores; gives their number. Collective."""
    share = core_share(comm)
    with _single_threaded_blas as allowed:
        pool = ThreadPoolExecutor(workers := min(allowed, share))
        token = _pool.set((pool, workers))
        try:
            yield workers
        finally:
            _pool.reset(token)
            pool.shutdown(cancel_futures=True)


def worker_count() -> int:
    return _pool.get()[1]


def spread(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Apply a function to each item, on several threads inside `own_threads`. The function must not communicate."""
    pool, workers = _pool.get()
    if pool is None or min(workers, len(items)) <= 1:
        return [function(item) for item in items]
    return list(pool.map(function, items))
