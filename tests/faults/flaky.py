"""A proxy on loopback that spoils some of the requests to an S3 server."""

import itertools
from collections import Counter

from tests.servers import Proxy, Relay

FAULTS = ("slow down", "internal error", "hang up", "answer lost", "answer cut short")
_ERRORS = {"slow down": (503, "SlowDown"), "internal error": (500, "InternalError")}


class FlakyProxy(Proxy):
    """Spoils one request in `period`, and all of those whose numbers are in `outage`."""

    def __init__(self, endpoint, period, outage):
        super().__init__(endpoint, handler=_Spoiler)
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


class _Spoiler(Relay):
    def relay(self):
        content = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        fault = self.server.next_fault()
        self.close_connection = fault is not None
        if fault in _ERRORS:
            self.answer(*self.error(*_ERRORS[fault], fault))
        elif fault != "hang up":
            status, headers, body = self.forward(content)
            if fault != "answer lost":
                self.answer(status, headers, body[: len(body) // 2] if fault else body)


def flaky_proxy(endpoint, period, outage=()):
    return FlakyProxy(endpoint, period, outage).running()
