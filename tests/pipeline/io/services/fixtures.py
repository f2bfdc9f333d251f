"""Fixtures for every test that talks to a server."""

import socket
import time

import pytest

from pipeline.io import http
from pipeline.io.services import service
from tests.pipeline.io.services.services import KEY, Google, OpenStreetMap, Osrm

__all__ = ["google", "loopback_only", "osm", "osrm", "serve", "waits"]


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """A study that forgot its base_url fails here, before any name is looked up."""
    resolve = socket.getaddrinfo

    def guarded(host, *arguments, **keys):
        if host != "127.0.0.1":
            pytest.fail(f"A test tried to reach {host}.")
        return resolve(host, *arguments, **keys)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)
    for name in ("http_proxy", "https_proxy", "all_proxy", "HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The pauses that were taken. They move the clock that client and server share, and take no time."""
    taken = []
    monkeypatch.setattr(http, "pause", lambda seconds: seconds and taken.append(seconds))
    monkeypatch.setattr(http, "clock", lambda: time.monotonic() + sum(taken))
    service.rate_limit.cache_clear()
    return taken


@pytest.fixture
def serve():
    servers = []
    yield lambda server: servers.append(server) or server
    for server in servers:
        server.close()


@pytest.fixture
def google(serve, monkeypatch):
    monkeypatch.setenv("GOOGLE_MAPS_API_KEY", KEY)
    return serve(Google())


@pytest.fixture
def osrm(serve):
    return serve(Osrm())


@pytest.fixture
def osm(serve):
    return serve(OpenStreetMap())
