"""Nominatim's search, within the public server's usage policy."""

from typing import Any

from pipeline.io.http import RefusedError, Reply, TryAgain
from pipeline.io.services.service import Service
from pipeline.study import services
from pipeline.urls import shown

OSM_CREDIT = "© OpenStreetMap contributors, ODbL"


def nominatim(
    url: str,
    timeout: float,
    per_minute: float | None = None,
    recurring: bool = False,
    deadline: float | None = None,
) -> Service:
    """The public server takes one request a second, and four a minute from a job that recurs."""
    if services.is_public_nominatim(url):
        per_minute = min(per_minute or 60, 4 if recurring else 60)
    return Service("Nominatim", url, timeout, (1, 60 / per_minute) if per_minute else None, deadline)


def search(service: Service, params: dict[str, Any], key: str) -> list[dict[str, Any]]:
    """The results, best first. `key` is the study's key for the server's address."""

    def read(reply: Reply) -> list[dict[str, Any]]:
        if reply.status != 200:
            blocked = "It may have blocked this machine. " if reply.status == 403 else ""
            message = f"Nominatim at {shown(service.url)} answered HTTP {reply.status}. {blocked}Check {key}."
            raise RefusedError(message, reply.status)
        results = reply.json()
        if not isinstance(results, list) or not all(isinstance(result, dict) for result in results):
            raise TryAgain("its reply is not a list of places")
        return results

    return service.call("GET", "/search", read, params=params)
