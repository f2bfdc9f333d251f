"""What Google's services share: the key, the `googlemaps` client, and what their refusals mean."""

import re
from types import SimpleNamespace
from typing import Any, NoReturn
from urllib.parse import urlsplit

from requests import PreparedRequest

from pipeline.audit import Audit, Credit
from pipeline.errors import InputError, ServiceError
from pipeline.io.http import RefusedError, Reply, TryAgain
from pipeline.io.secrets import hide, scrub
from pipeline.io.services.service import Service
from pipeline.study.environment import GOOGLE_KEY, Environment
from pipeline.urls import shown

MAPS_URL = "https://maps.googleapis.com"
ROUTES_URL = "https://routes.googleapis.com"
# `googlemaps` quotes its key in errors, so it is given this one. The real one is added as a request leaves.
STAND_IN = "AIza-stand-in"


class ApiKey:
    """A study's Google key. It is added to a request as that leaves, and printed nowhere."""

    def __init__(self, environment: Environment) -> None:
        self._key = (environment.google_key or "").strip()
        if not self._key:
            raise InputError(
                f"Google needs an API key, and {GOOGLE_KEY} is not set. Create one in the Google Cloud console, "
                f"then put the line {GOOGLE_KEY}=... in a file named .env beside the study."
            )
        if not re.fullmatch(r"[\w.~+/=-]+", self._key, re.ASCII):
            raise InputError(
                f"{GOOGLE_KEY} holds spaces, quotes or other characters that no API key has. "
                "Copy the key again from the Google Cloud console."
            )
        hide(self._key)

    def in_header(self, request: PreparedRequest) -> PreparedRequest:
        request.headers["X-Goog-Api-Key"] = self._key
        return request

    def in_query(self, request: PreparedRequest) -> PreparedRequest:
        request.prepare_url(request.url, {"key": self._key})
        return request


def check_address(url: str, audit: Audit) -> None:
    """Before the first request: `base_url` does not give the key away unnoticed."""
    parts = urlsplit(url)
    host = parts.hostname or ""
    if host in ("localhost", "127.0.0.1", "::1"):
        return
    if parts.scheme != "https":
        raise InputError(f"base_url would send your Google key to {shown(url)} unencrypted. Use https://.")
    if not host.endswith(".googleapis.com"):
        audit.warn(
            "services", f"Your Google key was sent to {host}, which base_url names and is not Google's."
        )


def credit(api: str, url: str, date: str | None) -> Credit:
    return Credit(f"Google {api}", shown(url), date, credit="Google Maps")


def refuse_key(api: str, detail: str) -> NoReturn:
    legacy = ' New projects cannot enable it: remove api = "distance_matrix".' if "Matrix" in api else ""
    raise InputError(
        f"Google refused the key in {GOOGLE_KEY} ({scrub(detail)[:300]}). In the Google Cloud console, check "
        f"that the key is valid and allowed from this machine, that billing is on, and that the {api} is "
        f"enabled.{legacy}"
    )


def refuse_request(api: str, detail: str) -> NoReturn:
    raise RefusedError(
        f"Google's {api} refused a request ({scrub(detail)[:300]}). Check base_url, if it is set."
    )


class MapsClient:
    """`googlemaps`, with its own retries, time-outs and limiter replaced by our policy."""

    def __init__(self, api: str, service: Service, key: ApiKey) -> None:
        import googlemaps

        self.api, self.service, self.key = api, service, key
        self._client = googlemaps.Client(
            STAND_IN, requests_session=self, base_url="", queries_per_second=10**6, queries_per_minute=10**8
        )
        self._elements = 1

    def ask(self, method: str, elements: int, *arguments: Any, **keys: Any) -> Any:
        from googlemaps.exceptions import TransportError

        self._elements = elements
        try:
            return getattr(self._client, method)(*arguments, **keys)
        except TransportError as wrapped:
            fault = wrapped.base_exception
        raise fault if isinstance(fault, InputError | ServiceError) else ServiceError(scrub(repr(fault)))

    def get(self, path: str, **_: Any) -> SimpleNamespace:
        """The one method of a session that `googlemaps` calls here."""
        path = path.removesuffix(f"&key={STAND_IN}")
        body = self.service.call(
            "GET", path, self._read, self._elements, auth=self.key.in_query, allow_redirects=False
        )
        return SimpleNamespace(status_code=200, json=lambda: body)

    def _read(self, reply: Reply) -> dict[str, Any]:
        body = reply.json() or {}
        status = body["status"] if reply.status == 200 else body.get("status", f"HTTP {reply.status}")
        detail = f"{status}: {body['error_message']}" if body.get("error_message") else str(status)
        if status in ("OK", "ZERO_RESULTS") and reply.status == 200:
            return body
        if status in ("OVER_QUERY_LIMIT", "UNKNOWN_ERROR"):
            raise TryAgain(f"it answered {scrub(detail)[:300]}", busy=status == "OVER_QUERY_LIMIT")
        if status in ("REQUEST_DENIED", "OVER_DAILY_LIMIT") or reply.status in (401, 403):
            refuse_key(self.api, detail)
        refuse_request(self.api, detail)
