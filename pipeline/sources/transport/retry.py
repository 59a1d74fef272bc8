"""What to do when a request fails: try again later, skip this one, or leave the service alone."""

import threading
from collections import Counter
from collections.abc import Callable
from typing import TypeVar

from pipeline.progress import Progress
from pipeline.sources.transport import pacing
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


class Unusable(Transient):
    """The service works, but its reply for this one thing is of no use. It is asked for once more at most."""


class RateLimited(Transient):
    """The service asks for fewer requests; `wait` is the pause in seconds, if it is known."""

    def __init__(self, message: str, wait: float | None = None) -> None:
        super().__init__(message)
        self.wait = wait


class ServiceDown(Exception):
    """Nothing more should be asked of this service in this refresh."""


class Retrier:
    """Paces one service's requests and repeats them with growing pauses. A rate limit pauses all its threads."""

    def __init__(
        self, service: str, settings: RefreshSettings, progress: Progress, pace: pacing.Pace | None = None
    ) -> None:
        self._service, self._settings, self._progress = service, settings, progress
        self._pace = pace or pacing.Pace()
        self._lock, self._counting_down = threading.Lock(), threading.Lock()
        self._stopped = threading.Event()
        self._reason = ""
        self._paused_until = 0.0
        self._failures = 0

    @property
    def stopped(self) -> bool:
        return self._stopped.is_set()

    def call(self, request: Callable[[], Reply]) -> Reply:
        failed: Counter[bool] = Counter()  # by whether it was a rate limit
        while True:
            self._await_turn()
            try:
                reply = request()
            except Transient as error:
                limited = isinstance(error, RateLimited)
                failed[limited] += 1
                if failed[limited] >= self._attempts(error):
                    raise self._exhausted(error) from error
                self._back_off(error, failed[limited])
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

    def _attempts(self, error: Transient) -> int:
        return min(self._settings.attempts, 2) if isinstance(error, Unusable) else self._settings.attempts

    def _limit_pause(self, attempt: int) -> float:
        """Return the seconds to wait after a rate limit that does not say how long it lasts."""
        return float(min(self._settings.retry_seconds * 2 ** (attempt - 1) * RATE_LIMIT_PATIENCE, LONGEST_BACKOFF))

    def _exhausted(self, error: Transient) -> Exception:
        if isinstance(error, Unusable):
            return error
        with self._lock:
            self._failures += 1
        if isinstance(error, RateLimited):
            return self.stop(f"it keeps limiting requests ({error})")
        if self._failures >= FAILURES_IN_A_ROW:
            return self.stop(f"{FAILURES_IN_A_ROW} downloads in a row failed ({error})")
        return error

    def _back_off(self, error: Transient, attempt: int) -> None:
        if not isinstance(error, RateLimited):
            wait = min(self._settings.retry_seconds * 2 ** (attempt - 1), LONGEST_BACKOFF)
            self._wait_until(pacing.clock.now() + wait)
            return
        wait = self._limit_pause(attempt) if error.wait is None else error.wait
        if wait > max(LONGEST_ASKED_WAIT, self._settings.sec_block_seconds):
            raise self.stop(f"it asks for a pause of {wait / 60:.0f} minutes")
        with self._lock:
            self._paused_until = max(self._paused_until, pacing.clock.now() + wait)

    def _await_turn(self) -> None:
        while True:
            self._sit_out_pause()
            self._wait_until(self._pace.turn())
            if self._paused_until <= pacing.clock.now():  # or another thread was refused meanwhile
                return

    def _sit_out_pause(self) -> None:
        with self._counting_down:  # one thread shows the countdown, and the others wait for it
            if self._paused_until - pacing.clock.now() >= NOTED_WAIT:
                with self._progress.countdown(f"{self._service} is limiting requests") as tick:
                    while (left := self._paused_until - pacing.clock.now()) > 0:
                        tick(left)
                        self._wait_until(pacing.clock.now() + min(left, 1))
            self._wait_until(self._paused_until)

    def _wait_until(self, moment: float) -> None:
        while not self._stopped.is_set():
            if moment <= pacing.clock.now():
                return
            pacing.clock.wait_until(moment, self._stopped)
        raise ServiceDown(self._reason)


def describe(error: BaseException) -> str:
    """Return a library's exception as one short line."""
    return " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
