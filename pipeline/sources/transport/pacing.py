"""Spacing a service's requests, and the clock by which all waits are measured."""

import math
import threading
import time

SLOWEST = 8  # times the interval that was asked for


class Clock:
    def now(self) -> float:
        return time.monotonic()

    def wait_until(self, moment: float, interruption: threading.Event) -> None:
        interruption.wait(moment - self.now())


clock = Clock()


class Pace:
    """Gives out moments `1 / rate` seconds apart. After a rest, the first `burst` more need not wait."""

    def __init__(self, rate: float = math.inf, burst: int = 0) -> None:
        self._interval, self._longest, self._burst = 1 / rate, SLOWEST / rate, burst
        self._last = -math.inf
        self._lock = threading.Lock()

    def turn(self) -> float:
        with self._lock:
            self._last = max(self._last + self._interval, clock.now() - self._burst * self._interval)
            return self._last

    def slow_down(self) -> None:
        """Halve the rate and allow no more bursts: the service has shown that it counts."""
        self._interval, self._burst = min(2 * self._interval, self._longest), 0
