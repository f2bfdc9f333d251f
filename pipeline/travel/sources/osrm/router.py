"""OSRM's table service."""

import re
from collections.abc import Set
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from geopandas import GeoDataFrame

from optimize.travel import Floats, Indices
from pipeline.audit import Credit
from pipeline.errors import InputError
from pipeline.io.http import Reply
from pipeline.io.services.cache import ResponseCache
from pipeline.io.services.nominatim import OSM_CREDIT
from pipeline.io.services.service import BadValue, Service, number
from pipeline.io.services.spending import Budget
from pipeline.travel.online.answers import Batch
from pipeline.travel.online.batches import Rectangle, loose_batches
from pipeline.travel.online.router import OnlineRouter, TooManyAtOnce
from pipeline.travel.router import Survey
from pipeline.travel.sources.osrm.keys import OsrmKeys
from pipeline.urls import shown

# Without a radius, OSRM takes a place in another country to the nearest road that it has.
MAX_ACCESS_M = 5_000.0
FAR_M = 500.0
# Between two spots on one short road, OSRM may give a hair below zero. Up to these, a trip is that short.
HAIR_S, HAIR_M = 10.0, 50.0


class _EmptyOffRoad(Exception):
    """A zone where nobody lives has no road near it, which stops no run."""

    def __init__(self, place: Floats) -> None:
        self.place = place


class OsrmRouter(OnlineRouter):
    spec: OsrmKeys
    name = "OSRM"
    # The server's default --max-table-size. It is halved until a stricter server agrees.
    side = 100
    # The spots of the zones where nobody lives.
    _empty: Set[tuple[float, float]] = frozenset()

    @property
    def radius_m(self) -> float:
        return self.spec.max_access_m or MAX_ACCESS_M

    @property
    def slack_m(self) -> float:  # type: ignore[override]
        return 2 * self.radius_m

    @cached_property
    def service(self) -> Service:
        quota = (self.spec.elements_per_minute, 60) if self.spec.elements_per_minute else None
        return Service(self.name, str(self.spec.base_url), self.spec.timeout, quota)

    def cache(self) -> ResponseCache:
        question = {"server": shown(self.service.url), "radius_m": self.radius_m}
        return ResponseCache(self.context, "osrm", self.subject, question, refresh=self.context.refresh)

    def budget(self) -> Budget:
        """A server of the user's own costs nothing, so only a cap that the study states applies."""
        stated = "max_elements" in self.spec.model_fields_set
        return Budget(self.context, self.subject, self.spec.max_elements if stated else None)

    def credit(self) -> Credit:
        origin, date = shown(self.service.url), self.answers.cache.oldest
        return Credit("OSRM", origin, date, credit=OSM_CREDIT)

    def batches(self, origins: Indices, destinations: Indices) -> list[Rectangle]:
        within_quota = int((self.spec.elements_per_minute or self.side**2) ** 0.5)
        return loose_batches(origins, destinations, min(self.side, within_quota))

    def ask(self, origins: Floats, destinations: Floats) -> Batch:
        if max(len(origins), len(destinations)) > self.side:
            raise TooManyAtOnce
        places = np.vstack([origins, destinations])
        # Written by hand, since `requests` would escape the semicolons that OSRM splits on.
        path = (
            f"/table/v1/driving/{_coordinates(places)}"
            f"?sources={';'.join(map(str, range(len(origins))))}"
            f"&destinations={';'.join(map(str, range(len(origins), len(places))))}"
            f"&radiuses={';'.join([f'{self.radius_m:.0f}'] * len(places))}&annotations=duration,distance"
        )
        elements = len(origins) * len(destinations)
        try:
            batch = self.service.call(
                "GET", path, lambda r: self._read(r, Batch.empty(origins, destinations)), elements
            )
        except _EmptyOffRoad as far:
            return self._ask_without(far.place, origins, destinations)
        self._replace_negatives(batch)
        return batch

    def _ask_without(self, place: Floats, origins: Floats, destinations: Floats) -> Batch:
        """The batch in which that place has no route."""
        batch = Batch.empty(origins, destinations)
        batch.seconds[:] = batch.metres[:] = np.inf
        rows, columns = ((points != place).any(axis=1) for points in (origins, destinations))
        if rows.any() and columns.any():
            rest, part = self.ask(origins[rows], destinations[columns]), np.ix_(rows, columns)
            batch.seconds[part], batch.metres[part], batch.failure = rest.seconds, rest.metres, rest.failure
            road_m = np.zeros(rows.size + columns.size)
            road_m[np.append(rows, columns)] = rest.road_m or 0.0
            batch.road_m = road_m.tolist()
        return batch

    def survey(self, demand: GeoDataFrame, sites: GeoDataFrame) -> Survey:
        if "empty" in demand:
            self._empty = {(lon, lat) for lon, lat in self._points(demand[demand["empty"]]).tolist()}
        return super().survey(demand, sites)

    def _replace_negatives(self, batch: Batch) -> None:
        """OSRM's tables now and then hold a negative value, where its route for the same pair is right."""
        short = (abs(batch.seconds) <= HAIR_S) & (abs(batch.metres) <= HAIR_M)
        for matrix in (batch.seconds, batch.metres):
            matrix[matrix < 0] = np.where(short, 0.0, np.nan)[matrix < 0]
        lacking = np.isnan(batch.seconds if self.spec.unit == "minutes" else batch.seconds + batch.metres)
        for row, column in np.argwhere(lacking):
            pair = _coordinates(np.array([batch.origins[row], batch.destinations[column]]))
            path = f"/route/v1/driving/{pair}?overview=false&radiuses={self.radius_m:.0f};{self.radius_m:.0f}"
            batch.seconds[row, column], batch.metres[row, column] = self.service.call("GET", path, _route)
            batch.failure = (
                "its table holds a negative value for that trip, and it gives no route in its place"
            )

    def _read(self, reply: Reply, batch: Batch) -> Batch:
        body = reply.json() or {}
        if reply.status != 200 or body["code"] != "Ok":
            self._refuse(reply.status, body, batch)
        for name, matrix in (("durations", batch.seconds), ("distances", batch.metres)):
            if [len(row) for row in body[name]] != [len(batch.destinations)] * len(batch.origins):
                raise BadValue
            matrix[:] = [[np.inf if v is None else number(v, -np.inf) for v in row] for row in body[name]]
        snapped = [*body.get("sources", []), *body.get("destinations", [])]
        if len(snapped) == sum(batch.seconds.shape):
            batch.road_m = [number(point.get("distance", 0)) for point in snapped]
        return batch

    def _refuse(self, status: int, body: dict[str, Any], batch: Batch) -> NoReturn:
        code, message = body.get("code"), str(body.get("message", ""))[:300]
        if (code == "TooBig" or status == 414) and batch.seconds.size > 1:
            self.side = max(batch.seconds.shape) // 2
            raise TooManyAtOnce
        if code == "NoSegment":
            index = re.search(r"coordinate (\d+)", message)
            places = np.vstack([batch.origins, batch.destinations])
            if index and tuple(places[int(index[1])].tolist()) in self._empty:
                raise _EmptyOffRoad(places[int(index[1])])
            place = self.label(places[int(index[1])]) if index else "one of the places"
            raise InputError(
                f"OSRM has no road within {self.radius_m:,.0f} m of {place}. Check that longitude and latitude "
                "are not swapped and that the server's map covers the study, or raise max_access_m."
            )
        raise InputError(
            f"{shown(self.service.url)} answered {f'{code}: {message}' if code else f'HTTP {status}'}. "
            "Check that base_url is an OSRM server's address, without /table or anything after it."
        )

    def doubts(self, places: Floats) -> None:
        places = np.unique(places, axis=0)
        metres = np.array([self.answers.road_m.get((lon, lat), 0.0) for lon, lat in places.tolist()])
        if (metres > FAR_M).any():
            self.context.audit.warn(
                "distance to road",
                f"OSRM's trips start and end on the road, and leave out the way there. That is over {FAR_M:.0f} m "
                f"for {(metres > FAR_M).sum():,} of the places, and {metres.max():,.0f} m for "
                f"{self.label(places[metres.argmax()])}.",
            )


def _coordinates(places: Floats) -> str:
    return ";".join(f"{lon:.6f},{lat:.6f}" for lon, lat in places)


def _route(reply: Reply) -> tuple[float, float]:
    """Seconds and metres; NaN where the reply has none."""
    try:
        route = reply.json()["routes"][0]
        return number(route["duration"]), number(route["distance"])
    except (LookupError, TypeError, BadValue):
        return np.nan, np.nan
