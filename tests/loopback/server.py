"""One HTTP server for all the services, which records what it is asked and fails on demand."""

import gzip
import itertools
import re
import socket
import threading
import zlib
from collections import Counter, deque
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

from tests.loopback import edgar, replies, sizes
from tests.loopback.clock import SkippingClock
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
        self.clock = SkippingClock()  # runs true unless a client in this process waits by it
        self.real_bytes = 0  # what the real services would have sent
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
            "YAHOO_REQUESTS_PER_SECOND": "5000",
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

    def limit_yahoo(self, requests=300, window=120, block=900):
        """Answer 429 for `block` seconds, without saying so, after more than `requests` within `window` seconds."""
        recent, blocked_until = deque(maxlen=requests + 1), 0

        def rule(request):
            nonlocal blocked_until
            if not request.matches("^/yahoo"):
                return None
            if request.time >= blocked_until:
                recent.append(request.time)
                if len(recent) <= requests or request.time - recent[0] > window:
                    return None
                blocked_until = request.time + block
                recent.clear()
            self.injected[429] += 1
            return Reply(429, b"Too Many Requests")

        self._rules.append(rule)

    def dislike_identity(self, pattern="^/sec"):
        """Refuse as the SEC does a User-Agent that it dislikes: from the first request on, as if for too many."""
        self.fail(pattern, edgar.sec_page(403, edgar.THROTTLED))

    def refuse_downloads(self):
        """The Hub lists its files, and its download host refuses them."""
        self.fail("^/hub/cdn", Reply(403, b"<Error><Code>AccessDenied</Code></Error>"))

    def refuse_tokens(self, pattern="^/hub"):
        """Every token is stale, which the Hub refuses even for a public dataset."""
        refusal = Reply(401, b"{}", {"X-Error-Message": "Invalid credentials in Authorization header"})
        self._rules.append(
            lambda asked: refusal if asked.matches(pattern) and "authorization" in asked.headers else None
        )

    def list_real_sizes(self):
        self.corpus_file = sizes.RealSizedFile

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
        reply, fault = (fault, None) if isinstance(fault, Reply) else (self._reply(request), fault)
        with self._lock:
            self.real_bytes += sizes.real_bytes(request, reply)
        if request.service.startswith("sec") and reply.body and "gzip" in request.headers.get("accept-encoding", ""):
            reply = Reply(reply.status, gzip.compress(reply.body, 1), reply.headers | {"Content-Encoding": "gzip"})
        return reply, fault

    def _reply(self, request):
        if request.service == "hub":
            return replies.hub(self.corpus_file, request)
        serve = {"lists": replies.lists, "yahoo": replies.yahoo, "sec": edgar.sec, "sec-data": edgar.sec}
        return serve[request.service](self.world, request) if request.service in serve else replies.NOT_FOUND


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
        request = Request(self.command, service, f"/{path}", query, headers, proxied, self.server.services.clock.now())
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
        services = self.server.services
        services.requests.append(Request("CONNECT", "stray", self.path, {}, {}, True, services.clock.now()))
        self.send_error(403)

    def log_message(self, *arguments):
        pass
