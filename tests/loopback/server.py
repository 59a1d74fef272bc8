"""One HTTP server for all the services, which records what it is asked and fails on demand."""

import itertools
import re
import socket
import threading
import time
import zlib
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

from tests.loopback import replies
from tests.loopback.replies import Reply

IDENTITY = "Loopback Test test@example.com"
DROP = "close the connection without a reply"
CUT = "close the connection half-way through the reply"
FAULTS = (Reply(429, b"Too Many Requests", {"Retry-After": "0"}), Reply(500, b"<html>Server Error</html>"), DROP, CUT)


@dataclass(frozen=True)
class Request:
    method: str
    service: str  # lists, yahoo, hub, sec, sec-data or stray
    path: str
    query: dict[str, str]
    headers: dict[str, str]
    proxied: bool
    time: float

    def matches(self, pattern):
        query = "&".join(f"{name}={value}" for name, value in self.query.items())
        return self.method == "GET" and re.search(pattern, f"/{self.service}{self.path}?{query}") is not None


def closed_port():
    """Return the address of a loopback port at which nothing listens."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        return f"http://127.0.0.1:{holder.getsockname()[1]}"


class Services:
    """Patterns are regular expressions searched in "/service/path?query", such as "chart/QAAA.*period1"."""

    def __init__(self, world):
        self.world = world
        self.requests = []
        self.injected = Counter()  # what `flaky` has done: 429, 500, DROP or CUT -> how often
        self.corpus_file = cache(world.corpus_file)  # the corpus never changes once it has been read
        self._rules = []
        self._lock = threading.Lock()
        self._released = threading.Event()
        self._server = _Server(("127.0.0.1", 0), _Handler)
        self._server.services = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.heal()
        self._server.shutdown()
        self._server.server_close()

    def environment(self, scratch, url=None):
        """Return the variables that send every request here, or to `url`, and all caches to `scratch`."""
        url = url or self.url
        settings = {
            "COMPANIES_URL": f"{url}/lists/constituents.csv",
            "MEMBERSHIP_URL": f"{url}/lists/membership.csv",
            "YAHOO_URL": f"{url}/yahoo",
            "HUB_URL": f"{url}/hub",
            "SEC_URL": f"{url}/sec",
            "SEC_DATA_URL": f"{url}/sec-data",
            "IDENTITY": IDENTITY,
            "RETRY_SECONDS": "0.001",
            "SEC_BLOCK_SECONDS": "0.01",
            "SEC_REQUESTS_PER_SECOND": "5000",
        }
        return {f"TENKCAST_REFRESH_{name}": value for name, value in settings.items()} | {
            "EDGAR_IDENTITY": "",
            "EDGAR_BASE_URL": f"{url}/stray",
            "EDGAR_DATA_URL": f"{url}/stray",
            "HF_ENDPOINT": f"{url}/stray",
            "EDGAR_LOCAL_DATA_DIR": f"{scratch}/edgar",
            "HF_HOME": f"{scratch}/huggingface",
            "XDG_CACHE_HOME": f"{scratch}/cache",
            # Should a library ask for any other host, the request ends here, as one for the service "stray".
            **dict.fromkeys(("http_proxy", "https_proxy", "HTTPS_PROXY"), self.url),
            "no_proxy": "127.0.0.1",
        }

    def asked(self, pattern):
        return [request for request in self.requests if request.matches(pattern)]

    def fail(self, pattern, fault, times=None, after=0):
        """Answer with `fault` (a Reply, DROP or CUT) `times` times or always, from match number `after` on."""
        faults = itertools.repeat(fault) if times is None else itertools.repeat(fault, times)
        turns = itertools.chain([None] * after, faults)
        self._rules.append(lambda request: next(turns, None) if request.matches(pattern) else None)

    def flaky(self, share, pattern=""):
        """Meet a `share` of the addresses with 429s, 500s and broken connections, up to three times in a row."""
        seen = Counter()

        def rule(request):
            key = (request.service, request.path, "period1" in request.query, request.headers.get("range"))
            luck = zlib.crc32(repr(key).encode())
            if not request.matches(pattern) or luck % 1000 >= 1000 * share or seen[key] > (luck >> 10) % 3:
                return None
            seen[key] += 1
            fault = FAULTS[((luck >> 14) + seen[key]) % len(FAULTS)]
            self.injected[getattr(fault, "status", fault)] += 1
            return fault

        self._rules.append(rule)

    def hold(self, pattern, after=0):
        """Leave matches from number `after` on unanswered until `release`. The event is set at the first."""
        reached, count = threading.Event(), itertools.count()
        released = self._released = threading.Event()

        def rule(request):
            if released.is_set() or not request.matches(pattern) or next(count) < after:
                return None
            reached.set()
            return released

        self._rules.insert(0, rule)
        return reached

    def release(self):
        self._released.set()

    def heal(self):
        """End all faults."""
        self._rules.clear()
        self.release()

    def answer(self, request):
        """Return the reply, and DROP or CUT if it is not to arrive."""
        with self._lock:
            self.requests.append(request)
            fault = next(filter(None, (rule(request) for rule in self._rules)), None)
        if isinstance(fault, threading.Event):
            fault.wait()
        if isinstance(fault, Reply):
            return fault, None
        if request.service == "hub":
            return replies.hub(self.corpus_file, request), fault
        serve = {"lists": replies.lists, "yahoo": replies.yahoo, "sec": replies.sec, "sec-data": replies.sec}
        return serve[request.service](self.world, request) if request.service in serve else replies.NOT_FOUND, fault


class _Server(ThreadingHTTPServer):
    request_queue_size = 64


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(ConnectionError):  # clients are killed on purpose
            super().handle()

    def do_GET(self):
        address = urlsplit(self.path)
        service, _, path = unquote(address.path)[1:].partition("/")
        headers = {name.lower(): value for name, value in self.headers.items()}
        query, proxied = dict(parse_qsl(address.query)), bool(address.scheme)
        request = Request(self.command, service, f"/{path}", query, headers, proxied, time.monotonic())
        reply, fault = self.server.services.answer(request)
        self.close_connection = fault in (DROP, CUT)
        if fault == DROP:
            return
        self.send_response(reply.status)
        for name, value in {**reply.headers, "Content-Length": len(reply.body)}.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(reply.body[: len(reply.body) // 2] if fault == CUT else reply.body)

    do_HEAD = do_GET

    def do_CONNECT(self):
        self.server.services.requests.append(Request("CONNECT", "stray", self.path, {}, {}, True, time.monotonic()))
        self.send_error(403)

    def log_message(self, *arguments):
        pass
