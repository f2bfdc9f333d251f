"""What every travel source's router offers. Loading a study imports this module, so it stays light."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from optimize.travel import Travel, widened
from pipeline.io.store.tags import stored
from pipeline.travel.memory import refuse_oversized, refuse_square

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from shapely import LineString, MultiPolygon

    from optimize.travel import Flags, Floats
    from pipeline.io.context import Context
    from pipeline.io.services.estimate import Estimate
    from pipeline.study.travel import ScenarioSpec, TravelKeys
    from pipeline.travel.overlay import Overlay

SAMPLED_SITES = 48


@stored("survey")
@dataclass(frozen=True)
class Survey:
    """Metres from each place to its road (None without roads), and the demand that a closure cuts off.

    `unlisted` marks the rival shops of which the source knows nothing.
    """

    demand_access_m: Floats | None
    site_access_m: Floats | None
    cut_off: Flags
    unlisted: Flags | None = None


class Router(ABC):
    """Travel in one scenario, in the study's unit and before the multiplier on the whole trip.

    Places are tables with `id` and a point geometry. A subclass annotates `spec` and `scenario` with its
    source's own keys.
    """

    spec: TravelKeys
    scenario: ScenarioSpec

    def __init__(self, context: Context, scenario: ScenarioSpec) -> None:
        self.context = context
        self.spec = context.study.travel
        self.scenario = scenario

    @abstractmethod
    def table(self, demand: GeoDataFrame, sites: GeoDataFrame, horizon: float) -> Travel:
        """The pairs within `horizon`, in the study's direction. Any subset of places gives the same values."""

    def between(self, places: GeoDataFrame) -> Floats:
        """Travel from each place (row) to each other (column); inf for no route."""
        refuse_square(self.context, len(places), "The trips among")
        trips = self.table(places, places, np.inf).dense()
        return trips if self.spec.direction == "to_site" else np.ascontiguousarray(trips.T)

    def door_to_door(self, demand: GeoDataFrame, sites: GeoDataFrame, horizon: float) -> Travel:
        """`table` with the study's `start_minutes` in every trip."""
        start = self.spec.start_minutes
        if not start:
            return self.table(demand, sites, horizon)
        trips = self.table(demand, sites, max(widened(horizon) - start, 0.0))
        value = trips.value + start
        near = value <= widened(horizon)
        return Travel(trips.demand[near], trips.site[near], value[near], trips.shape, horizon)

    def door_to_door_between(self, places: GeoDataFrame) -> Floats:
        """`between` with `start_minutes` in every trip from one place to another."""
        trips = self.between(places) + self.spec.start_minutes
        np.fill_diagonal(trips, 0.0)
        return trips

    def check_tours(self, demand: GeoDataFrame) -> None:  # noqa: B027 (most sources route any pair)
        """Refuses, before anything is solved, customers that `between` could not join."""

    def line(self, places: GeoDataFrame) -> LineString | None:
        """The way through the places in their order; straight unless the source knows the roads."""
        from shapely import LineString

        from pipeline.geometry import coordinates, has_coordinates

        return LineString(coordinates(places)) if len(places) > 1 and has_coordinates(places) else None

    def isochrones(
        self, sites: GeoDataFrame, limits: Sequence[Sequence[float]]
    ) -> list[list[MultiPolygon | None]]:
        """For each site, the ground within each of its own limits, door to door and in the study's direction.

        None where the source cannot tell. Like `routes` and `feet`, it sends and buys nothing.
        """
        return [[None] * len(own) for own in limits]

    def routes(self, demand: GeoDataFrame, sites: GeoDataFrame) -> list[LineString | None]:
        """The way between each demand point and the site in the same row; None where none is known."""
        return [None] * len(demand)

    def feet(self, places: GeoDataFrame) -> Floats:
        """Places × 2: the coordinates at which each joins the roads; NaN where it joins none."""
        return np.full((len(places), 2), np.nan)

    def overlays(self) -> list[Overlay]:
        """Further lines and points for the map, such as a timetable's routes and stops."""
        return []

    def survey(self, demand: GeoDataFrame, sites: GeoDataFrame) -> Survey:
        """Looks over all the study's places once, before any table: audits them, or refuses them."""
        return Survey(None, None, np.zeros(len(demand), dtype=bool))

    def estimate(self, demand: GeoDataFrame, sites: GeoDataFrame, horizon: float) -> Estimate | None:
        """What `table` would buy; None for a free source. Sends nothing."""
        return None

    def check_memory(self, demand: GeoDataFrame, sites: GeoDataFrame, horizon: float) -> None:
        """Refuses tables that would not fit in memory. Takes all of the study's places, before any block."""
        refuse_oversized(
            self.context, len(demand), len(sites), horizon, lambda: self.pairs(demand, sites, horizon)
        )

    def pairs(self, demand: GeoDataFrame, sites: GeoDataFrame, horizon: float) -> int:
        """About how many pairs `table` would hold. Sends nothing, so a service can only say "all"."""
        if self.spec.remote or horizon == np.inf or not len(sites):
            return len(demand) * len(sites)
        chosen = np.random.default_rng(0).permutation(len(sites))[:SAMPLED_SITES]
        found = sum(len(self.table(demand, sites.iloc[part], horizon)) for part in np.array_split(chosen, 4))
        return round(found * len(sites) / chosen.size)
