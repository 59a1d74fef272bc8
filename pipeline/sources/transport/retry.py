"""What to do when a request fails: try again later, skip this one, or leave the service alone."""

import threading
import time
from collections.abc import Callable
from typing import TypeVar

from pipeline.progress import Progress
from pipeline.workspace.settings import RefreshSettings

FAILURES_IN_A_ROW = 5  # requests that use up their attempts before the service counts as down
LONGEST_BACKOFF = 120
LONGEST_ASKED_WAIT = 3600
NOTED_WAIT = 10
RATE_LIMIT_PATIENCE = 4  # a rate limit lifts more slowly than a fault passes

Reply = TypeVar("Reply")


class FetchError(Exception):
    """One thing could not be fetched, and asking again now would not help."""


class Missing(FetchError):
    """The service says that it has no such thing."""


class Transient(FetchError):
    """A fault that may pass."""


class RateLimited(Transient):
    """The service asks for fewer requests; `wait` is the pause in seconds, if it is known."""

    def __init__(self, message: str, wait: float | None = None) -> None:
        super().__init__(message)
        self.wait = wait


class ServiceDown(Exception):
    """Nothing more should be asked of this service in this refresh."""


class Retrier:
    """Repeats one service's requests with growing pauses. A rate limit pauses all threads that share it."""

    def __init__(self, service: str, settings: RefreshSettings, progress: Progress) -> None:
        self._service, self._settings, self._progress = service, settings, progress
        self._lock = threading.Lock()
        self._stopped = threading.Event()
        self._reason = ""
        self._paused_until = 0.0
        self._failures = 0

    @property
    def stopped(self) -> bool:
        return self._stopped.is_set()

    def call(self, request: Callable[[], Reply]) -> Reply:
        attempt = 0
        while True:
            self._wait_until(0)
            attempt += 1
            try:
                reply = request()
            except Transient as error:
                if attempt >= self._settings.attempts:
                    raise self._exhausted(error) from error
                self._back_off(error, attempt)
            except ServiceDown as error:
                raise self.stop(str(error)) from error
            else:
                self._failures = 0
                return reply

    def stop(self, reason: str) -> ServiceDown:
        """End every wait and refuse every later call."""
        self._reason = self._reason or reason
        self._stopped.set()
        return ServiceDown(self._reason)

    def _exhausted(self, error: Transient) -> Exception:
        with self._lock:
            self._failures += 1
        if isinstance(error, RateLimited):
            return self.stop(f"it keeps limiting requests ({error})")
        if self._failures >= FAILURES_IN_A_ROW:
            return self.stop(f"{FAILURES_IN_A_ROW} downloads in a row failed ({error})")
        return error

    def _back_off(self, error: Transient, attempt: int) -> None:
        wait = self._settings.retry_seconds * 2 ** (attempt - 1)
        if not isinstance(error, RateLimited):
            self._wait_until(time.monotonic() + min(wait, LONGEST_BACKOFF))
            return
        wait = min(wait * RATE_LIMIT_PATIENCE, LONGEST_BACKOFF) if error.wait is None else error.wait
        if wait > max(LONGEST_ASKED_WAIT, self._settings.sec_block_seconds):
            raise self.stop(f"it asks for a pause of {wait / 60:.0f} minutes")
        with self._lock:
            now = time.monotonic()
            if wait >= NOTED_WAIT and self._paused_until <= now:
                self._progress.note(f"{self._service} is limiting requests. Waiting {wait:.0f} seconds.")
            self._paused_until = max(self._paused_until, now + wait)

    def _wait_until(self, moment: float) -> None:
        while not self._stopped.is_set():
            remaining = max(moment, self._paused_until) - time.monotonic()
            if remaining <= 0:
                return
            self._stopped.wait(remaining)
        raise ServiceDown(self._reason)


def describe(error: BaseException) -> str:
    """Return a library's exception as one short line."""
    return " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
