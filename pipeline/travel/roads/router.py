"""Shortest trips on one scenario's road network."""

from functools import cached_property

import numpy as np
from geopandas import GeoDataFrame
from shapely import LineString, remove_repeated_points

from optimize.travel import Floats, Travel
from pipeline.distance import located
from pipeline.errors import InputError
from pipeline.io.context import Context
from pipeline.study.travel import ScenarioSpec
from pipeline.travel.memory import refuse_square
from pipeline.travel.roads.keys import NetworkKeys
from pipeline.travel.roads.network import Network
from pipeline.travel.roads.paths import road_line
from pipeline.travel.roads.routing import IndexedPoints, Routing
from pipeline.travel.roads.survey import audit_access
from pipeline.travel.router import Router, Survey
from pipeline.wording import counted, listed_text


class RoadRouter(Router):
    spec: NetworkKeys

    def __init__(self, context: Context, scenario: ScenarioSpec, network: Network) -> None:
        super().__init__(context, scenario)
        self.network = network

    @cached_property
    def routing(self) -> Routing:
        return Routing(self.network)

    def table(self, demand: GeoDataFrame, sites: GeoDataFrame, horizon: float) -> Travel:
        return self.routing.table(
            self._joined(demand), self._joined(sites), horizon, self.spec.direction == "to_site"
        )

    def between(self, places: GeoDataFrame) -> Floats:
        refuse_square(self.context, len(places), "The trips among")
        joined = self._joined(places)
        return self.routing.table(joined, joined, np.inf).dense()

    def line(self, places: GeoDataFrame) -> LineString | None:
        points = road_line(self.routing, self._xy(places)) if len(places) > 1 else None
        return None if points is None else remove_repeated_points(LineString(points))

    def survey(self, demand: GeoDataFrame, sites: GeoDataFrame) -> Survey:
        routing, audit = self.routing, self.context.audit
        homes, shops = self._joined(demand), self._joined(sites)
        for noun, places, joined in (("demand point", demand, homes), ("site", sites, shops)):
            metres = joined.joined.feet.metres
            audit_access(self.context, noun, places, metres, lambda xy: routing.index.nearest(xy).metres)
        if self.spec.unit == "minutes":
            kmh = 0.06 / routing.network.access_per_m
            audit.assume(
                "travel", f"The leg between a point and its road is a straight line at {kmh:g} km/h."
            )

        cut_off = np.zeros(len(demand), dtype=bool)
        if routing.network.closed.any():
            cut_off = ~routing.connected(homes, leaving=self.spec.direction == "to_site")
        if cut_off.any():
            audit.warn(
                "closures",
                f'The hazard "{self.scenario.closing_hazard}" cuts {cut_off.sum():,} of '
                f"{counted(len(demand), 'demand point')} off from the main road network: "
                f"{listed_text(demand['id'][cut_off].tolist(), 5)}.",
            )
        return Survey(homes.joined.feet.metres, shops.joined.feet.metres, cut_off)

    def _xy(self, places: GeoDataFrame) -> Floats:
        xy = located(places, "Travel on roads")
        if len(places) and (places.crs is None) != bool(self.routing.network.plane_m):
            flat, mapped = ("places", "roads") if places.crs is None else ("roads", "places")
            raise InputError(
                f'The {flat} have crs = "plane" but the {mapped} are on the map. Give both the same kind of `crs`.'
            )
        return xy

    def _joined(self, places: GeoDataFrame) -> IndexedPoints:
        return self.routing.join(self._xy(places))
