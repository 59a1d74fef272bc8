"""Daily prices from Yahoo Finance, through yfinance."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from typing import Any
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import yfinance
from curl_cffi import requests
from yfinance.data import YfData
from yfinance.exceptions import YFPricesMissingError, YFRateLimitError

from pipeline.sources.transport.retry import Missing, RateLimited, Transient, Unusable, describe
from pipeline.sources.transport.web import check_status
from pipeline.workspace.caches import spare_for, user_caches
from pipeline.workspace.settings import RefreshSettings

COOKIE_HOST = "fc.yahoo.com"


class _Session(requests.Session):
    """Sends all of yfinance's requests to a mirror, if there is one, and keeps the last chart's status.

    yfinance reports a server's fault and an unknown symbol alike; only the status tells them apart. And where
    the cookie host sets no cookie, it asks again for every ticker; here, only after a refusal.
    """

    def __init__(self, mirror: str | None) -> None:
        super().__init__(impersonate="chrome")
        self.mirror = mirror
        self.chart_status = 200
        self.retry_after: str | None = None
        self._cookie_reply: Any = None

    def request(self, method: Any, url: str, *args: Any, **kwargs: Any) -> Any:
        parts = urlsplit(url)
        if parts.hostname == COOKIE_HOST and self._cookie_reply is not None:
            return self._cookie_reply
        if self.mirror:
            url = self.mirror + (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
        response = super().request(method, url, *args, **kwargs)
        if parts.hostname == COOKIE_HOST:
            self._cookie_reply = response
        if "/finance/chart/" in parts.path:
            self._cookie_reply = self._cookie_reply if response.status_code == 200 else None
            self.chart_status, self.retry_after = response.status_code, response.headers.get("Retry-After")
        return response


class Yahoo:
    def __init__(self, settings: RefreshSettings) -> None:
        self._session = _Session(None if settings.yahoo_url == RefreshSettings().yahoo_url else settings.yahoo_url)
        self._timeout = settings.timeout_seconds
        if spare := spare_for(f"{user_caches()}/py-yfinance"):
            yfinance.set_tz_cache_location(spare)  # and that of its cookies

    def history(self, ticker: str, start: date, last_day: date) -> pd.DataFrame:
        """Return ticker, date, adj_close and volume from `start` to `last_day`, in one attempt."""
        # East of New York, the day starts earlier.
        bars = self._bars(ticker, start=str(start - timedelta(days=1)))
        bars.index = bars.index.tz_localize(None).normalize()
        paid = bars.index[bars["Dividends"] > 0]
        bars = bars[np.isfinite(bars["Adj Close"]) & (bars["Adj Close"] > 0)]
        # A reply without adjusted closes comes back with the plain ones in their place.
        before_a_dividend = bars[bars.index < paid[paid <= bars.index.max()].max()] if len(paid) > 1 else bars[:0]
        if len(before_a_dividend) and before_a_dividend["Adj Close"].equals(before_a_dividend["Close"]):
            raise Unusable("the reply is not adjusted for dividends")
        bars = bars[(bars.index >= pd.Timestamp(start)) & (bars.index <= pd.Timestamp(last_day))]
        if bars.empty:
            raise Unusable("the reply has no prices")
        prices = {"ticker": ticker, "date": bars.index, "adj_close": bars["Adj Close"], "volume": bars["Volume"]}
        return pd.DataFrame(prices).reset_index(drop=True)

    def latest(self, ticker: str) -> tuple[date, float]:
        """Return the last day and its adjusted close, from the smallest reply that has them."""
        closes = self._bars(ticker, period="5d")["Adj Close"].dropna()
        return closes.index[-1].date(), closes.iloc[-1]

    def _bars(self, ticker: str, **span: str) -> pd.DataFrame:
        self._session.chart_status = 200
        # yfinance remembers replies, failures too, and would answer a retry from memory.
        YfData(session=self._session).cache_get.cache_clear()
        try:
            with _raising_quietly():
                stock = yfinance.Ticker(ticker, session=self._session)
                # Spares a second request a ticker. This zone only places `start`; the bars get the reply's.
                stock._tz = "America/New_York"
                bars = stock.history(**span, auto_adjust=False, timeout=self._timeout)
        except Exception as error:  # a malformed reply surfaces as anything from KeyError to TypeError
            if self._session.chart_status in (400, 404):
                raise Missing("unknown symbol; it may be mistyped, renamed or delisted") from error
            if self._session.chart_status not in (401, 403):  # a stale cookie, which the next attempt renews
                check_status(self._session.chart_status, self._session.retry_after)
            if isinstance(error, YFPricesMissingError) and self._session.chart_status == 200:
                raise Unusable("the reply has no prices") from error
            raise (RateLimited if isinstance(error, YFRateLimitError) else Transient)(describe(error)) from error
        if bars.empty:
            raise Unusable("the reply has no prices")
        return bars


@contextmanager
def _raising_quietly() -> Iterator[None]:
    """Make yfinance raise its failures, where by default it logs them and returns an empty table."""
    logger = logging.getLogger("yfinance")
    hidden, level = yfinance.config.debug.hide_exceptions, logger.level
    yfinance.config.debug.hide_exceptions = False
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        yfinance.config.debug.hide_exceptions = hidden
        logger.setLevel(level)
