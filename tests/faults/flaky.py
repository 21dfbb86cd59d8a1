"""A proxy on loopback that spoils some of the requests to an S3 server."""

import itertools
import threading
from collections import Counter
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

FAULTS = ("slow down", "internal error", "hang up", "answer lost", "answer cut short")
_ERRORS = {"slow down": (503, "SlowDown"), "internal error": (500, "InternalError")}


class Proxy(ThreadingHTTPServer):
    """Spoils one request in `period`, and all of those whose numbers are in `outage`."""

    def __init__(self, endpoint, period, outage):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.upstream = endpoint.removeprefix("http://")
        self.injected = Counter()
        self._period, self._outage = period, outage
        self._numbers, self._faults = itertools.count(1), itertools.cycle(FAULTS)

    def next_fault(self):
        number = next(self._numbers)
        if number in self._outage:
            fault = "slow down"
        elif number % self._period == 0:
            fault = next(self._faults)
        else:
            return None
        self.injected[fault] += 1
        return fault


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def relay(self):
        request = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        fault = self.server.next_fault()
        self.close_connection = fault is not None
        if fault in _ERRORS:
            status, code = _ERRORS[fault]
            body = f"<Error><Code>{code}</Code><Message>{fault}</Message></Error>".encode()
            self.answer(status, [("Content-Length", len(body))], body)
        elif fault != "hang up":
            headers = {name: value for name, value in self.headers.items() if name != "Expect"}
            with closing(HTTPConnection(self.server.upstream)) as upstream:
                upstream.request(self.command, self.path, request, headers)
                response = upstream.getresponse()
                body = response.read()
            if fault != "answer lost":
                body = body[: len(body) // 2] if fault else body
                self.answer(response.status, response.getheaders(), body)

    def answer(self, status, headers, body):
        self.send_response_only(status)
        for name, value in headers:
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay


@contextmanager
def flaky_proxy(endpoint, period, outage=()):
    with Proxy(endpoint, period, outage) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()
