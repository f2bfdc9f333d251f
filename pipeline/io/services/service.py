"""One web service, called under the HTTP policy and within its quota."""

from collections.abc import Callable, Collection
from functools import cache
from typing import Any, TypeVar

from pipeline.errors import ServiceError
from pipeline.io import http
from pipeline.io.http import RateLimit, Reply, TryAgain
from pipeline.urls import shown

T = TypeVar("T")


@cache
def rate_limit(url: str, elements: float, seconds: float) -> RateLimit:
    """A quota belongs to the server, so all the steps of a process share it."""
    return RateLimit(elements, seconds)


class Service:
    """`quota` is so many elements in so many seconds. `deadline` is on `http.clock`. `busy` as in `http.send`."""

    def __init__(
        self,
        name: str,
        url: str,
        timeout: float,
        quota: tuple[float, float] | None = None,
        deadline: float | None = None,
        busy: Collection[int] = http.BUSY,
    ) -> None:
        self._busy = busy
        self.name, self.url, self.timeout, self.deadline = name, url, timeout, deadline
        self._limit = rate_limit(url, *(quota or (1, 0)))
        self._session = http.new_session()

    def call(self, method: str, path: str, read: Callable[[Reply], T], elements: int = 1, **keys: Any) -> T:
        """What `read` makes of the reply. It raises TryAgain for a reply that is worth asking for again."""

        def attempt() -> T:
            with self._limit.slot(elements):
                timeout = min(self.timeout, self.deadline - http.clock()) if self.deadline else self.timeout
                if timeout <= 0:
                    raise ServiceError(f"{self.name} did not finish within its time limit.")
                reply = http.send(self._session, method, self.url + path, timeout, self._busy, **keys)
            try:
                return read(reply)
            except (LookupError, TypeError, AttributeError, ArithmeticError, BadValue):
                pass
            raise TryAgain("its reply does not have the documented shape")

        return http.retrying(f"{self.name} at {shown(self.url)}", attempt, deadline=self.deadline)


class BadValue(Exception):
    """A reply holds something else where a number belongs."""


def number(value: Any, least: float = 0.0, most: float = 1e9) -> float:
    """A number from a reply, which may come as text."""
    try:
        if least <= float(value) <= most:
            return float(value)
    except ValueError:
        pass
    raise BadValue
