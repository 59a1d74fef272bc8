"""Plain downloads, their failures sorted by what to do next, and the check that services can be reached."""

import io
import ssl
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime
from functools import cache
from typing import TypeVar
from urllib.parse import urlsplit

import httpx2

from pipeline.importing.decoding.files import InputFile
from pipeline.sources.transport.retry import FetchError, Missing, RateLimited, Transient, describe

PROBE_SECONDS = 5
LARGEST_REPLY = 300_000_000  # bytes, unpacked; whole SEC submissions reach about 100 MB
SILENCE = f"no answer in {PROBE_SECONDS} seconds"

Item = TypeVar("Item")


class Unauthorized(FetchError):
    def __init__(self) -> None:
        super().__init__("HTTP 401")


class Forbidden(FetchError):
    def __init__(self, page: str = "") -> None:
        super().__init__("HTTP 403")
        self.page = page


def client(timeout: float) -> httpx2.Client:
    """Return a client that follows the system's proxy settings."""
    return httpx2.Client(timeout=timeout, verify=certificates(), limits=httpx2.Limits(max_keepalive_connections=0))


def as_file(url: str, body: bytes) -> InputFile:
    """Return a download in the form that the readers of users' files take."""
    return InputFile(urlsplit(url).path.rpartition("/")[2], len(body), LARGEST_REPLY, lambda: io.BytesIO(body))


def download(
    client: httpx2.Client, url: str, largest: int = LARGEST_REPLY, headers: Mapping[str, str] | None = None
) -> bytes:
    try:
        with client.stream("GET", url, headers=headers, follow_redirects=True) as response:
            body = bytearray()
            for chunk in response.iter_bytes():
                body += chunk
                if len(body) > largest:
                    raise FetchError(f"the reply is over the limit of {largest / 1e6:.0f} MB")
    except httpx2.HTTPError as error:
        raise Transient(describe(error)) from error
    if response.status_code == 403:
        raise Forbidden(body[:20_000].decode(errors="replace"))
    check_status(response.status_code, response.headers.get("Retry-After"))
    return bytes(body)


def check_status(status: int, retry_after: str | None = None) -> None:
    if status == 429:
        raise RateLimited("HTTP 429", _seconds(retry_after))
    if status >= 500 or status == 408:
        raise Transient(f"HTTP {status}")
    if status in (401, 403):
        raise Unauthorized() if status == 401 else Forbidden()
    if status >= 300:
        raise (Missing if status in (404, 410) else FetchError)(f"HTTP {status}")


def unreachable(urls: Mapping[str, Mapping[str, bytes]]) -> dict[str, str]:
    """Try all `urls` at once, each with its headers; return why each silent one gave no answer."""
    reasons = dict.fromkeys(urls, SILENCE)
    prober = client(PROBE_SECONDS)

    def probe(url: str) -> None:
        for _ in range(2):
            try:
                prober.head(url, headers=[(name.encode(), value) for name, value in urls[url].items()])
            except httpx2.TimeoutException:
                return
            except httpx2.HTTPError as error:
                if _never_connected(error):
                    reasons[url] = describe(error)
                    continue
            del reasons[url]
            return

    side_by_side(probe, urls, PROBE_SECONDS)
    return dict(reasons)


def side_by_side(work: Callable[[Item], None], items: Iterable[Item], seconds: float) -> None:
    """Do `work` on all items at once, and abandon those that are not done in time."""
    # Daemon threads, because a name lookup on a dead network can outlast any timeout.
    threads = [threading.Thread(target=work, args=(item,), daemon=True) for item in items]
    deadline = time.monotonic() + seconds
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(0, deadline - time.monotonic()))


@cache
def certificates() -> ssl.SSLContext:
    """Return the trusted authorities, which are slow to load."""
    return httpx2.create_ssl_context()


def _never_connected(error: httpx2.HTTPError) -> bool:
    """A broken reply or a doubtful certificate still shows that something is there."""
    cause: BaseException | None = error
    while cause is not None and not isinstance(cause, ssl.SSLCertVerificationError):
        cause = cause.__cause__ or cause.__context__
    return cause is None and isinstance(error, httpx2.ConnectError | httpx2.ProxyError)


def _seconds(retry_after: str | None) -> float | None:
    """Read a Retry-After header, which holds seconds or a date."""
    if retry_after and retry_after.strip().isdecimal():
        return float(retry_after)
    with suppress(ValueError):
        return max(0, parsedate_to_datetime(retry_after or "").timestamp() - time.time())
    return None
