"""`source = "roads"`: shortest trips on the study's road network."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from optimize.travel import Floats, Travel
from pipeline.errors import InputError
from pipeline.study.source import Source
from pipeline.travel.router import Router, Survey, TravelSource

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from shapely import LineString

    from pipeline.study.travel import TravelSpec
    from pipeline.travel.roads.routing import Places, Routing

FILE_KEYS = frozenset(Source.model_fields) | {"road_class", "oneway", "bridge", "margin_km"}
PLACE_KEYS = frozenset({"place", "base_url"})
KEYS = FILE_KEYS | PLACE_KEYS | {"mode", "speeds", "maxspeed", "access_kmh", "max_access_m"}


class RoadRouter(Router):
    @cached_property
    def routing(self) -> Routing:
        from pipeline.travel.roads.routing import Routing

        if self.network is None:
            raise ValueError("Travel on roads needs the scenario's network.")
        return Routing(self.network)

    def table(self, demand: GeoDataFrame, sites: GeoDataFrame, horizon: float) -> Travel:
        return self.routing.table(
            self._joined(demand), self._joined(sites), horizon, self.spec.direction == "to_site"
        )

    def pairs(self, demand: GeoDataFrame, sites: GeoDataFrame, horizon: float) -> int:
        return self._pairs_by_sample(demand, sites, horizon)

    def between(self, places: GeoDataFrame) -> Floats:
        from pipeline.travel.memory import refuse_square

        refuse_square(self.context, len(places), "The trips among")
        joined = self._joined(places)
        return self.routing.table(joined, joined, np.inf).dense()

    def line(self, places: GeoDataFrame) -> LineString | None:
        from shapely import LineString, remove_repeated_points

        from pipeline.travel.roads.paths import road_line

        points = road_line(self.routing, self._xy(places)) if len(places) > 1 else None
        return None if points is None else remove_repeated_points(LineString(points))

    def survey(self, demand: GeoDataFrame, sites: GeoDataFrame) -> Survey:
        from pipeline.travel.roads.survey import audit_access
        from pipeline.wording import counted, listed_text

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
                f'The hazard "{self.scenario.closes_roads}" cuts {cut_off.sum():,} of '
                f"{counted(len(demand), 'demand point')} off from the main road network: "
                f"{listed_text(demand['id'][cut_off].tolist(), 5)}.",
            )
        return Survey(homes.joined.feet.metres, shops.joined.feet.metres, cut_off)

    def _xy(self, places: GeoDataFrame) -> Floats:
        from pipeline.distance import located

        xy = located(places, "Travel on roads")
        if len(places) and (places.crs is None) != bool(self.routing.network.plane_m):
            flat, mapped = ("places", "roads") if places.crs is None else ("roads", "places")
            raise InputError(
                f'The {flat} have crs = "plane" but the {mapped} are on the map. Give both the same kind of `crs`.'
            )
        return xy

    def _joined(self, places: GeoDataFrame) -> Places:
        return self.routing.join(self._xy(places))


def check(spec: TravelSpec) -> list[str]:
    if spec.place is None and not spec.has_file:
        return ["Roads come from a file or a place. Set `path` (or `url`), or `place`."]
    unused = {
        "has no effect beside `place`": spec.given(FILE_KEYS) if spec.place else [],
        "has no effect without `place`": [] if spec.place else spec.given(PLACE_KEYS),
        f"has no effect on travel in {spec.unit}": []
        if spec.unit == "minutes"
        else spec.given(["access_kmh"]),
        "is for driving only": [] if spec.mode == "drive" or not spec.maxspeed else spec.given(["maxspeed"]),
    }
    return [f"`{key}` {reason}. Remove it." for reason, keys in unused.items() for key in sorted(keys)]


SOURCE = TravelSource(
    RoadRouter, KEYS, frozenset({"closes_roads", "observed"}), needs_network=True, check=check
)
