"""What Google and OSRM share: ask only for pairs that may be in reach and are not yet known."""

import math
from abc import abstractmethod
from collections import deque
from functools import cached_property

import numpy as np
from geopandas import GeoDataFrame
from scipy.spatial import KDTree

from optimize.travel import Floats, Indices, Travel, widened
from pipeline.audit import Credit
from pipeline.distance import distances, in_space, located
from pipeline.errors import InputError, ServiceError
from pipeline.io import http
from pipeline.io.context import Context
from pipeline.io.services.cache import ResponseCache
from pipeline.io.services.estimate import Estimate
from pipeline.io.services.spending import Budget
from pipeline.study.travel import METRES, ScenarioSpec
from pipeline.travel.online.answers import Answers, Batch, Point
from pipeline.travel.online.batches import Rectangle
from pipeline.travel.online.keys import OnlineKeys
from pipeline.travel.router import Router, Survey

# No trip averages more than this along the straight line. Walkers and cyclists may take a ferry.
TOP_SPEED_KMH = {"drive": 160.0, "walk": 40.0, "bike": 40.0}
# A tenth of a metre: close enough to be the same spot, and stable under reprojection.
DECIMALS = 6
ELEMENT_ATTEMPTS = 3


class TooManyAtOnce(Exception):
    """The server takes smaller batches than it was sent. The router has lowered its size."""


class OnlineRouter(Router):
    """A router that asks a matrix service, and caches its answers.

    `spec` stands in for the study's `[travel]`, where a service is asked about another `subject`.
    """

    spec: OnlineKeys
    name: str
    # A service starts and ends on the nearest roads, which may be this much closer than the places are.
    slack_m = 500.0

    def __init__(
        self,
        context: Context,
        scenario: ScenarioSpec,
        *,
        spec: OnlineKeys | None = None,
        subject: str = "travel",
    ) -> None:
        super().__init__(context, scenario)
        self.spec, self.subject = spec or self.spec, subject
        self._ids: dict[Point, str] = {}

    @abstractmethod
    def cache(self) -> ResponseCache: ...

    @abstractmethod
    def budget(self) -> Budget: ...

    @abstractmethod
    def credit(self) -> Credit: ...

    @abstractmethod
    def batches(self, origins: Indices, destinations: Indices) -> list[Rectangle]: ...

    @abstractmethod
    def ask(self, origins: Floats, destinations: Floats) -> Batch:
        """One request, with its retries."""

    def prepare(self) -> None:
        """Refuse, before the first request, what would make it fail."""

    def doubts(self, places: Floats) -> None:
        """Warn of anything in the answers for these places that the user should look at."""

    @cached_property
    def answers(self) -> Answers:
        return Answers(self.cache())

    def table(self, demand: GeoDataFrame, sites: GeoDataFrame, horizon: float) -> Travel:
        here, there = self._points(demand), self._points(sites)
        rows, columns = self._in_reach(here, there, horizon)
        value = self._in_unit(self.trips(*self._directed(here, there, rows, columns)))
        keep = value <= widened(horizon)
        return Travel(rows[keep], columns[keep], value[keep], (len(here), len(there)), horizon)

    def between(self, places: GeoDataFrame) -> Floats:
        points = self._points(places)
        rows, columns = self._in_reach(points, points, math.inf)
        return self._in_unit(self.trips(points, points, rows, columns)).reshape(len(points), len(points))

    def survey(self, demand: GeoDataFrame, sites: GeoDataFrame) -> Survey:
        self._points(demand), self._points(sites)
        if self.spec.unit == "minutes":
            self.context.audit.assume(
                "travel",
                f"{self.name} is not asked about pairs that are too far apart to be in reach even at "
                f"{self._top_speed_kmh:g} km/h in a straight line (`top_speed_kmh`).",
            )
        return super().survey(demand, sites)

    def estimate(self, demand: GeoDataFrame, sites: GeoDataFrame, horizon: float) -> Estimate | None:
        here, there = self._points(demand), self._points(sites)
        return self.price(*self._directed(here, there, *self._in_reach(here, there, horizon)))

    def price(
        self, origins: Floats, destinations: Floats, rows: Indices, columns: Indices
    ) -> Estimate | None:
        """What `trips` would buy."""
        budget = self.budget()
        if not budget.usd_per_1000:
            return None
        elements = len(self._missing(_rounded(origins), _rounded(destinations), rows, columns)[1])
        return Estimate(elements, budget.price(elements))

    def trips(self, origins: Floats, destinations: Floats, rows: Indices, columns: Indices) -> Floats:
        """Seconds and metres from `origins[rows]` to `destinations[columns]`; inf for no route."""
        origins, destinations = _rounded(origins), _rounded(destinations)
        points, starts, ends = self._missing(origins, destinations, rows, columns)
        if len(starts):
            self._buy(points, starts, ends)
        values = self._known(origins, destinations, rows, columns)
        self.context.audit.credit(self.credit())
        self._check_reach(values, distances(origins, destinations, rows, columns))
        self.doubts(np.vstack([origins, destinations]))
        return values

    def label(self, point: Floats) -> str:
        lon, lat = point.tolist()
        spot = f"lon {lon:.5f}, lat {lat:.5f}"
        return f'"{self._ids[lon, lat]}" ({spot})' if (lon, lat) in self._ids else spot

    def _points(self, places: GeoDataFrame) -> Floats:
        points = _rounded(located(places, f"Travel from {self.name}"))
        if len(places) and places.crs is None:
            raise InputError(f'{self.name} routes on the map, not on a plane. Replace crs = "plane".')
        self._ids.update({(x, y): name for (x, y), name in zip(points.tolist(), places["id"], strict=True)})
        return points

    def _directed(
        self, demand: Floats, sites: Floats, rows: Indices, columns: Indices
    ) -> tuple[Floats, Floats, Indices, Indices]:
        to_site = self.spec.direction == "to_site"
        return (demand, sites, rows, columns) if to_site else (sites, demand, columns, rows)

    @property
    def _top_speed_kmh(self) -> float:
        return self.spec.top_speed_kmh or TOP_SPEED_KMH[self.spec.mode]

    @property
    def _metres_per_unit(self) -> float:
        """The furthest that one unit of travel can take anyone."""
        return METRES.get(self.spec.unit, self._top_speed_kmh * 1000 / 60)

    def _in_unit(self, values: Floats) -> Floats:
        return values[:, 0] / 60 if self.spec.unit == "minutes" else values[:, 1] / METRES[self.spec.unit]

    def _in_reach(self, here: Floats, there: Floats, horizon: float) -> Rectangle:
        if math.isinf(horizon) or not len(here) or not len(there):
            rows, columns = np.indices((len(here), len(there)), dtype=np.int32).reshape(2, -1)
            return rows, columns
        reach = widened(horizon) * self._metres_per_unit + self.slack_m
        near = KDTree(in_space(here)).sparse_distance_matrix(
            KDTree(in_space(there)), reach, output_type="ndarray"
        )
        return near["i"], near["j"]

    def _check_reach(self, values: Floats, straight_m: Floats) -> None:
        """An answer that beats the bound shows that pairs may have been skipped wrongly."""
        if (straight_m > self._in_unit(values) * self._metres_per_unit * 1.001 + self.slack_m).any():
            cause = "`top_speed_kmh` may be too low, or some" if self.spec.unit == "minutes" else "Some"
            self.context.audit.warn(
                "travel",
                f"{self.name} gave trips that are shorter than the straight line allows, so pairs that were "
                f"skipped as out of reach may not be. {cause} places may lie far from any road.",
            )

    def _known(self, origins: Floats, destinations: Floats, rows: Indices, columns: Indices) -> Floats:
        values = self.answers.look_up(origins, destinations, rows, columns)
        values[(origins[rows] == destinations[columns]).all(axis=1)] = 0
        return values

    def _missing(
        self, origins: Floats, destinations: Floats, rows: Indices, columns: Indices
    ) -> tuple[Floats, Indices, Indices]:
        """The distinct points, west to east, and the distinct pairs of them that are not yet known."""
        unknown = np.isnan(self._in_unit(self._known(origins, destinations, rows, columns)))
        points, number = np.unique(np.vstack([origins, destinations]), axis=0, return_inverse=True)
        number = number.ravel().astype(np.int64)
        pairs = np.unique(number[rows[unknown]] << 32 | number[len(origins) + columns[unknown]])
        return points, pairs >> 32, pairs & 0xFFFFFFFF

    def _buy(self, points: Floats, starts: Indices, ends: Indices) -> None:
        with self.budget().allowing(len(starts)) as claim:
            self.prepare()
            queue = deque((rows, columns, 1) for rows, columns in self.batches(starts, ends))
            done = 0
            while queue:
                rows, columns, attempt = queue.popleft()
                try:
                    batch = self.ask(points[rows], points[columns])
                except TooManyAtOnce:
                    smaller = self.batches(np.repeat(rows, len(columns)), np.tile(columns, len(rows)))
                    queue.extendleft((*rectangle, attempt) for rectangle in smaller)
                    continue
                self.answers.add(batch)
                claim.used = min(claim.used + int((~batch.unanswered).sum()), len(starts))
                left, right = np.nonzero(batch.unanswered)
                if len(left) and attempt == ELEMENT_ATTEMPTS:
                    raise ServiceError(
                        f"{self.name} gave no answer from {self.label(batch.origins[left[0]])} to "
                        f"{self.label(batch.destinations[right[0]])} in {attempt} tries: {batch.failure}. "
                        "Check those places, or try again later; the answers so far are kept."
                    )
                if len(left):
                    http.pause(http.FIRST_WAIT_S * attempt)
                    queue.extendleft(
                        (*again, attempt + 1) for again in self.batches(rows[left], columns[right])
                    )
                done += 1
                self.context.progress(done, done + len(queue))


def _rounded(points: Floats) -> Floats:
    # Adding zero turns -0.0 into 0.0.
    return np.round(points, DECIMALS) + 0.0
