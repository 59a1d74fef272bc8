"""The SEC's EDGAR, through edgartools: which annual reports a filer has, and their documents."""

import json
import re
import urllib.request
from dataclasses import dataclass
from datetime import date
from typing import Any
from urllib.parse import quote, urlsplit

import httpx2

from pipeline.importing.decoding.files import InputFile
from pipeline.progress import Progress
from pipeline.sources.sec.reports import Report
from pipeline.sources.sec.submissions import Attachment, Submissions, read_index, read_submissions
from pipeline.sources.transport import pacing
from pipeline.sources.transport.environment import IDENTITY_ADVICE, SEC_MOST_REQUESTS
from pipeline.sources.transport.retry import FetchError, Missing, RateLimited, Retrier, ServiceDown, Transient, describe
from pipeline.sources.transport.web import Forbidden, as_file, certificates, download
from pipeline.workspace.caches import redirect_caches
from pipeline.workspace.settings import RefreshSettings

REFUSED = f"it refused this identity (HTTP 403). {IDENTITY_ADVICE[:-1]}"
REFUSED_OR_BLOCKED = (
    "it refused the very first request (HTTP 403), which is how it answers an identity that it dislikes. Give your "
    "real name and email address in EDGAR_IDENTITY or refresh.identity. If you did, other programs on your network "
    "have used up its limit: try again in ten minutes"
)
# Outages and refusals can come as a small page with status 200.
ERROR_PAGE = re.compile(rb"<title>\s*SEC\.gov\s*\|", re.IGNORECASE)


@dataclass(frozen=True)
class Filer:
    cik: int
    name: str


class Sec:
    """Threads may share one: its rate limit and its pauses hold for all of them together."""

    def __init__(self, settings: RefreshSettings, progress: Progress) -> None:
        redirect_caches()
        from edgar.httpclient import get_http_mgr

        self._settings = settings
        self._retrier = Retrier("The SEC", settings, progress, pacing.Pace(settings.sec_requests_per_second))
        self._answered: set[str] = set()  # of its two hosts
        self._blocked_until: dict[str, float] = {}  # by a host that has never answered
        # Not the library's shared client, which keeps every document on disk for ever and fixes its hosts at import.
        # Its own limit is a backstop for redirects.
        most = max(settings.sec_requests_per_second, SEC_MOST_REQUESTS)
        self._http = get_http_mgr(cache_enabled=False, request_per_sec_limit=most)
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

    def submissions(self, cik: int, since: date) -> Submissions:
        """Read all of a filer's pages that reach `since` or later."""
        folder = f"{self._settings.sec_data_url}/submissions"
        first = self._json(f"{folder}/CIK{cik:010}.json")
        try:
            older = (page["name"] for page in first["filings"].get("files", []) if page["filingTo"] >= str(since))
            pages = [first["filings"]["recent"], *(self._json(f"{folder}/{quote(name, safe='')}") for name in older)]
            return read_submissions(cik, pages)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise FetchError(f"the submissions have an unknown layout ({describe(error)})") from error

    def attachments(self, report: Report) -> list[Attachment]:
        """Return the documents of a report's filing; none if it has no index."""
        try:
            return read_index(self._body(f"{self._folder(report)}/{report.accession}-index.htm"))
        except Missing:
            return []

    def attachment(self, report: Report, name: str) -> InputFile:
        if not name:
            raise Missing("the SEC does not have the document apart")
        return self._file(f"{self._folder(report)}/{quote(name, safe='')}")

    def submission(self, report: Report) -> InputFile:
        return self._file(f"{self._settings.sec_url}/Archives/edgar/data/{report.cik}/{report.accession}.txt")

    def _folder(self, report: Report) -> str:
        return f"{self._settings.sec_url}/Archives/edgar/data/{report.cik}/{report.accession.replace('-', '')}"

    def _file(self, url: str) -> InputFile:
        return as_file(url, self._body(url))

    def _body(self, url: str) -> bytes:
        return self._retrier.call(lambda: self._request(url))

    def _json(self, url: str) -> Any:
        def request() -> Any:
            try:
                return json.loads(self._request(url))
            except ValueError as error:
                raise Transient("the reply is not JSON") from error

        return self._retrier.call(request)

    def _request(self, url: str) -> bytes:
        host = "data" if url.startswith(f"{self._settings.sec_data_url}/submissions/") else "www"
        try:
            with self._http.http_client() as client:
                body = download(client, url)
        except RateLimited as error:  # asking again during the SEC's ten-minute block prolongs it
            wait = self._settings.sec_block_seconds if error.wait is None else error.wait
            raise RateLimited(str(error), wait) from error
        except Forbidden as error:
            raise self._refusal(error, host) from error
        self._answered.add(host)
        if not body.strip() or ERROR_PAGE.search(body[:5000]):
            raise Transient("the reply is empty or an error page")
        return body

    def _refusal(self, error: Forbidden, host: str) -> Exception:
        """The SEC sends one page for too many requests and for an identity that it dislikes.

        Nothing can be too many before the first has been answered. A host that refuses from its first request, while
        the other works, gets the benefit of one block.
        """
        if "AccessDenied" in error.page:  # how its file store says that a file does not exist
            return Missing(str(error))
        if "rate threshold" not in error.page.lower():
            return ServiceDown(REFUSED)
        now, block = pacing.clock.now(), self._settings.sec_block_seconds
        if host in self._answered or (self._answered and now < self._blocked_until.setdefault(host, now + block)):
            return RateLimited(str(error), block)
        return ServiceDown(REFUSED_OR_BLOCKED)


def _proxy(url: str) -> str | None:
    """Return the system's proxy for `url`. edgartools alone reads HTTPS_PROXY, in capitals, and not NO_PROXY."""
    parts, proxies = urlsplit(url), urllib.request.getproxies()
    proxy = proxies.get(parts.scheme) or proxies.get("all")
    if not proxy or urllib.request.proxy_bypass(parts.netloc):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"
