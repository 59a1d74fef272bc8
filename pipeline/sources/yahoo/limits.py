"""Staying under Yahoo's limit, which it does not publish, and outwaiting it.

Users report a limit on bursts of a few hundred requests, which can last many minutes and does not say how long. So
requests are spaced, each limit halves the pace for the rest of the refresh, and by default the pauses are 1, 2, 4, 8
and four times 10 minutes: 55 in all.
"""

from pipeline.progress import Progress
from pipeline.sources.summary import YAHOO
from pipeline.sources.transport.pacing import Pace
from pipeline.sources.transport.retry import LONGEST_ASKED_WAIT, RateLimited, Retrier, Transient
from pipeline.workspace.settings import RefreshSettings

BURST = 20  # so that a few tickers never wait
FIRST_PAUSE, LONGEST_PAUSE = 30, 300  # times `retry_seconds`


class YahooRetrier(Retrier):
    def __init__(self, settings: RefreshSettings, progress: Progress) -> None:
        super().__init__(YAHOO, settings, progress, Pace(settings.yahoo_requests_per_second, BURST))

    def _attempts(self, error: Transient) -> int:
        return 2 * self._settings.attempts - 1 if isinstance(error, RateLimited) else super()._attempts(error)

    def _limit_pause(self, attempt: int) -> float:
        pause = self._settings.retry_seconds * min(FIRST_PAUSE * 2 ** (attempt - 1), LONGEST_PAUSE)
        return float(min(pause, LONGEST_ASKED_WAIT))

    def _back_off(self, error: Transient, attempt: int) -> None:
        if isinstance(error, RateLimited) and attempt == 1:
            self._pace.slow_down()
        super()._back_off(error, attempt)
