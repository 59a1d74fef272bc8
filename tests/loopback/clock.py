"""A clock that skips every wait, for the client and the server together."""

import threading
import time

from pipeline.sources.transport.pacing import Clock


class SkippingClock(Clock):
    def __init__(self):
        self.skipped = 0.0
        self._lock = threading.Lock()

    def now(self):
        return time.monotonic() + self.skipped

    def wait_until(self, moment, interruption):
        with self._lock:
            self.skipped += max(0, moment - self.now())
