"""The SEC's EDGAR, through edgartools: which annual reports a filer has, and their documents."""

import json
import re
import urllib.request
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any
from urllib.parse import quote, urlsplit

import httpx2
from edgar.httpclient import get_http_mgr

from pipeline.importing.decoding.files import InputFile
from pipeline.progress import Progress
from pipeline.sources.sec.reports import ANNUAL_FORMS, Report
from pipeline.sources.transport.environment import IDENTITY_ADVICE
from pipeline.sources.transport.retry import FetchError, Missing, RateLimited, Retrier, ServiceDown, Transient, describe
from pipeline.sources.transport.web import Forbidden, as_file, certificates, download
from pipeline.workspace.settings import RefreshSettings

ACCESSION = re.compile(r"\d{10}-\d\d-\d{6}")
# Outages and refusals can come as a small page with status 200.
ERROR_PAGE = re.compile(rb"<title>\s*SEC\.gov\s*\|", re.IGNORECASE)


@dataclass(frozen=True)
class Filer:
    cik: int
    name: str


class Sec:
    """Threads may share one: its rate limit and its pauses hold for all of them together."""

    def __init__(self, settings: RefreshSettings, progress: Progress) -> None:
        self._settings = settings
        self._retrier = Retrier("The SEC", settings, progress)
        # Not the library's shared client, which keeps every document on disk for ever and fixes its hosts at import.
        self._http = get_http_mgr(cache_enabled=False, request_per_sec_limit=settings.sec_requests_per_second)
        self._http.user_agent_factory = None
        # As bytes, since a name need not be ASCII.
        self._http.httpx_params["headers"] = {"User-Agent": (settings.identity or "").encode()}
        self._http.httpx_params["timeout"] = httpx2.Timeout(settings.timeout_seconds)
        if self._http.httpx_params["verify"] is True:  # unless edgartools' own variables say otherwise
            self._http.httpx_params["verify"] = certificates()
        self._http.proxy = _proxy(settings.sec_url)

    @property
    def gave_up(self) -> bool:
        return self._retrier.stopped

    def close(self) -> None:
        self._retrier.stop("the refresh was interrupted")
        self._http.close()

    def filers(self) -> dict[str, Filer]:
        """Return the present owner of each ticker, as the SEC spells it."""
        table = self._json(f"{self._settings.sec_url}/files/company_tickers.json")
        try:
            return {row["ticker"]: Filer(int(row["cik_str"]), row["title"]) for row in table.values()}
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise FetchError(f"the list of tickers has an unknown layout ({describe(error)})") from error

    def reports(self, cik: int, since: date) -> list[Report]:
        """Return the annual reports and their amendments on all pages that reach `since` or later."""
        folder = f"{self._settings.sec_data_url}/submissions"
        submissions = self._json(f"{folder}/CIK{cik:010}.json")
        try:
            filings = submissions["filings"]
            reports = _annual_reports(cik, filings["recent"])
            for page in filings.get("files", []):
                if page["filingTo"] >= since.isoformat():
                    reports += _annual_reports(cik, self._json(f"{folder}/{quote(page['name'], safe='')}"))
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise FetchError(f"the submissions have an unknown layout ({describe(error)})") from error
        return reports

    def document(self, report: Report) -> InputFile:
        """Return the report's main document, or its whole submission where the SEC has none apart."""
        folder = f"{self._settings.sec_url}/Archives/edgar/data/{report.cik}"
        if report.document:  # a tenth of the submission, which also holds exhibits, XBRL and pictures
            with suppress(Missing):
                return self._file(f"{folder}/{report.accession.replace('-', '')}/{quote(report.document, safe='')}")
        return self._file(f"{folder}/{report.accession}.txt")

    def _file(self, url: str) -> InputFile:
        return as_file(url, self._retrier.call(lambda: self._request(url)))

    def _json(self, url: str) -> Any:
        def request() -> Any:
            try:
                return json.loads(self._request(url))
            except ValueError as error:
                raise Transient("the reply is not JSON") from error

        return self._retrier.call(request)

    def _request(self, url: str) -> bytes:
        try:
            with self._http.http_client() as client:
                body = download(client, url)
        except RateLimited as error:  # asking again during the SEC's ten-minute block prolongs it
            wait = self._settings.sec_block_seconds if error.wait is None else error.wait
            raise RateLimited(str(error), wait) from error
        except Forbidden as error:
            if "rate threshold" in error.page.lower():
                raise RateLimited(str(error), self._settings.sec_block_seconds) from error
            if "AccessDenied" in error.page:  # how its file store says that a file does not exist
                raise Missing(str(error)) from error
            raise ServiceDown(f"it refused this identity (HTTP 403). {IDENTITY_ADVICE[:-1]}") from error
        if not body.strip() or ERROR_PAGE.search(body[:5000]):
            raise Transient("the reply is empty or an error page")
        return body


def _annual_reports(cik: int, page: dict[str, list[str]]) -> list[Report]:
    blank = [""] * len(page["form"])
    columns = (page["accessionNumber"], page["filingDate"], page.get("reportDate", blank))
    return [
        Report(cik, accession, form, date.fromisoformat(filed), date.fromisoformat(period) if period else None, name)
        for form, accession, filed, period, name in zip(
            page["form"], *columns, page.get("primaryDocument", blank), strict=True
        )
        if form.removesuffix("/A") in ANNUAL_FORMS and ACCESSION.fullmatch(accession)
    ]


def _proxy(url: str) -> str | None:
    """Return the system's proxy for `url`. edgartools alone reads HTTPS_PROXY, in capitals, and not NO_PROXY."""
    parts, proxies = urlsplit(url), urllib.request.getproxies()
    proxy = proxies.get(parts.scheme) or proxies.get("all")
    if not proxy or urllib.request.proxy_bypass(parts.netloc):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"
