"""Google's two matrix services: the Routes API, and the legacy Distance Matrix API."""

from datetime import UTC, datetime
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from optimize.travel import Floats, Indices
from pipeline.audit import Credit
from pipeline.errors import InputError
from pipeline.io.http import Reply, TryAgain
from pipeline.io.secrets import scrub
from pipeline.io.services import google
from pipeline.io.services.cache import ResponseCache
from pipeline.io.services.service import BadValue, Service, number
from pipeline.io.services.spending import Budget
from pipeline.travel.online.answers import WITHOUT_TRAFFIC, Batch
from pipeline.travel.online.batches import Rectangle, exact_batches
from pipeline.travel.online.router import OnlineRouter
from pipeline.travel.sources.google.departure import FORMS, departure
from pipeline.travel.sources.google.keys import GoogleKeys, GoogleScenario
from pipeline.urls import shown
from pipeline.wording import counted

USD_PER_1000, USD_PER_1000_IN_TRAFFIC = 5.0, 10.0
# Without `status`, Google would hide the elements that failed.
FIELDS = "originIndex,destinationIndex,status,condition,distanceMeters,duration,fallbackInfo"
# The status codes that speak of the trip itself: an invalid argument, not found, a failed precondition, out of range.
# Any other is the server's own trouble, and says nothing of whether there is a route.
UNROUTABLE_CODES = (3, 5, 9, 11)
WITHOUT_MODEL, UNROUTABLE = "without_model", "unroutable"
FALLBACKS = {
    WITHOUT_TRAFFIC: 'Google knew no traffic for {trips} at "{time}", so the usual times stand in. Congestion may '
    "be understated.",
    WITHOUT_MODEL: 'Google did not apply the traffic_model to {trips} at "{time}", and gave its ordinary estimate '
    "of traffic.",
    UNROUTABLE: "Google found no route for {trips}, and reported an error with it. Those pairs count as out of "
    "reach. Check that the places lie near a road.",
}


class GoogleRouter(OnlineRouter):
    spec: GoogleKeys
    scenario: GoogleScenario
    name = "Google"
    api: str
    per_minute: int

    @property
    def url(self) -> str:
        return self.spec.base_url or (google.ROUTES_URL if self.spec.api == "routes" else google.MAPS_URL)

    @property
    def quota(self) -> int:
        return self.spec.elements_per_minute or self.per_minute

    @cached_property
    def service(self) -> Service:
        return Service(f"Google's {self.api}", self.url, self.spec.timeout, (self.quota, 60))

    @cached_property
    def leaving(self) -> datetime | None:
        text = self.scenario.departure_time
        return departure(text, datetime.now(UTC)) if text else None

    def cache(self) -> ResponseCache:
        question = {
            "api": self.spec.api,
            "server": shown(self.spec.base_url or ""),
            "mode": self.spec.mode,
            "avoid": sorted(set(self.spec.avoid)),
            "departure_time": self.scenario.departure_time,
            "traffic_model": self.scenario.traffic_model,
        }
        return ResponseCache(self.context, "google", self.subject, question, self.spec.keep_days)

    def budget(self) -> Budget:
        price = USD_PER_1000_IN_TRAFFIC if self.scenario.departure_time else USD_PER_1000
        fewer = ", or ask for fewer with fewer sites, larger zones or a lower top_speed_kmh"
        advice = fewer if self.subject == "travel" else ", or lower `trips`"
        return Budget(self.context, self.subject, self.spec.max_elements, price, advice)

    def credit(self) -> Credit:
        return google.credit(self.api, self.url, self.answers.cache.oldest)

    def prepare(self) -> None:
        if self.leaving and self.leaving <= datetime.now(UTC):
            raise InputError(
                f'departure_time "{self.scenario.departure_time}" is past, and Google predicts only the '
                f"future. {FORMS}"
            )
        self.key = google.ApiKey(self.context.environment)
        google.check_address(self.url, self.context.audit)

    def doubts(self, places: Floats) -> None:
        for kind, count in self.answers.fallbacks.items():
            # Traffic hardly changes a distance.
            if kind == UNROUTABLE or self.spec.unit == "minutes":
                sentence = FALLBACKS[kind].format(
                    trips=counted(count, "trip"), time=self.scenario.departure_time
                )
                self.context.audit.warn("travel", sentence)


class RoutesRouter(GoogleRouter):
    api = "Routes API"
    per_minute = 3_000

    def batches(self, origins: Indices, destinations: Indices) -> list[Rectangle]:
        elements = min(100 if self.scenario.traffic_model else 625, self.quota)
        return exact_batches(origins, destinations, elements, elements)

    def ask(self, origins: Floats, destinations: Floats) -> Batch:
        return self.service.call(
            "POST",
            "/distanceMatrix/v2:computeRouteMatrix",
            lambda reply: self._read(reply, Batch.empty(origins, destinations)),
            len(origins) * len(destinations),
            json=self._request(origins, destinations),
            headers={"X-Goog-FieldMask": FIELDS},
            auth=self.key.in_header,
            allow_redirects=False,
        )

    def _request(self, origins: Floats, destinations: Floats) -> dict[str, Any]:
        def waypoint(lon: float, lat: float) -> dict[str, Any]:
            return {"waypoint": {"location": {"latLng": {"latitude": lat, "longitude": lon}}}}

        avoided = {f"avoid{kind.title()}": True for kind in self.spec.avoid}
        modifiers = {"routeModifiers": avoided} if avoided else {}
        request: dict[str, Any] = {
            "origins": [waypoint(*point) | modifiers for point in origins.tolist()],
            "destinations": [waypoint(*point) for point in destinations.tolist()],
            "travelMode": {"drive": "DRIVE", "walk": "WALK", "bike": "BICYCLE"}[self.spec.mode],
        }
        if self.scenario.departure_time:
            request["routingPreference"] = "TRAFFIC_AWARE"
        if self.leaving:
            request["departureTime"] = self.leaving.strftime("%Y-%m-%dT%H:%M:%SZ")
        if self.scenario.traffic_model:
            request["routingPreference"] = "TRAFFIC_AWARE_OPTIMAL"
            request["trafficModel"] = self.scenario.traffic_model.upper()
        return request

    def _read(self, reply: Reply, batch: Batch) -> Batch:
        body = reply.json()
        elements = body if isinstance(body, list) else [body or {}]
        errors = [element["error"] for element in elements if "error" in element]
        if reply.status != 200 or len(errors) == len(elements):
            self._refuse(reply.status, errors[0] if errors else {})
        for element in elements:
            fault = element.get("error") or element.get("status") or {}
            no_route = element.get("condition") == "ROUTE_NOT_FOUND"
            unroutable = no_route and fault.get("code") in UNROUTABLE_CODES
            if ("error" in element or fault.get("code")) and not unroutable:
                batch.failure = scrub(f"code {fault.get('code')}, {fault.get('message')}")[:300]
                continue
            # The elements come in any order, and a field that is zero may be left out.
            cell = int(number(element.get("originIndex", 0))), int(number(element.get("destinationIndex", 0)))
            metres = number(element.get("distanceMeters", 0))
            if no_route:
                batch.seconds[cell] = batch.metres[cell] = np.inf
                batch.fallbacks[UNROUTABLE] += unroutable
            elif element.get("condition") == "ROUTE_EXISTS" and ("duration" in element or not metres):
                batch.seconds[cell] = number(element.get("duration", "0s").removesuffix("s"))
                batch.metres[cell] = metres
                if "fallbackInfo" in element and self.scenario.departure_time:
                    aware = element["fallbackInfo"].get("routingMode") == "FALLBACK_TRAFFIC_AWARE"
                    batch.fallbacks[WITHOUT_TRAFFIC] += not aware
                    batch.fallbacks[WITHOUT_MODEL] += aware and self.scenario.traffic_model is not None
        return batch

    def _refuse(self, status: int, error: dict[str, Any]) -> NoReturn:
        code = error.get("code", status)
        detail = f"{error.get('status', f'HTTP {code}')}: {error.get('message', 'no reason given')}"
        # A key that is not valid comes back as a plain 400, told apart only by its words.
        if code in (401, 403) or "api key" in str(error).lower().replace("_", " "):
            google.refuse_key(self.api, detail)
        if code in (200, 429) or code >= 500:
            raise TryAgain(f"it answered {scrub(detail)[:300]}", busy=code == 429)
        google.refuse_request(self.api, detail)


class DistanceMatrixRouter(GoogleRouter):
    api = "Distance Matrix API"
    per_minute = 60_000

    @cached_property
    def client(self) -> google.MapsClient:
        return google.MapsClient(self.api, self.service, self.key)

    def batches(self, origins: Indices, destinations: Indices) -> list[Rectangle]:
        return exact_batches(origins, destinations, 25, min(100, self.quota))

    def ask(self, origins: Floats, destinations: Floats) -> Batch:
        now = "now" if self.scenario.departure_time else None
        body = self.client.ask(
            "distance_matrix",
            len(origins) * len(destinations),
            origins[:, ::-1].tolist(),
            destinations[:, ::-1].tolist(),
            mode={"drive": "driving", "walk": "walking", "bike": "bicycling"}[self.spec.mode],
            avoid=next(iter(self.spec.avoid), None),
            departure_time=int(self.leaving.timestamp()) if self.leaving else now,
            traffic_model=self.scenario.traffic_model,
        )
        batch = Batch.empty(origins, destinations)
        try:
            # Elements carry no index, so a reply of another shape says nothing about any pair.
            if [len(row["elements"]) for row in body["rows"]] == [len(destinations)] * len(origins):
                for row, column in np.ndindex(batch.seconds.shape):
                    self._read(body["rows"][row]["elements"][column], batch, (row, column))
        except (LookupError, TypeError, BadValue):
            batch.failure = "its reply does not have the documented shape"
        return batch

    def _read(self, element: dict[str, Any], batch: Batch, cell: tuple[int, int]) -> None:
        if element["status"] == "ZERO_RESULTS":
            batch.seconds[cell] = batch.metres[cell] = np.inf
        elif element["status"] != "OK":
            batch.failure = scrub(f"status {element['status']}")[:300]
        else:
            duration = element.get("duration_in_traffic") or element["duration"]
            batch.metres[cell], batch.seconds[cell] = (
                number(element["distance"]["value"]),
                number(duration["value"]),
            )
            batch.fallbacks[WITHOUT_TRAFFIC] += bool(
                self.scenario.departure_time and "duration_in_traffic" not in element
            )


ROUTERS: dict[str, type[GoogleRouter]] = {"routes": RoutesRouter, "distance_matrix": DistanceMatrixRouter}
