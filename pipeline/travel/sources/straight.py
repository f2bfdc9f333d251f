"""`source = "straight"`: geodesic distance, or Euclidean on a plane."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from optimize.settings import Positive
from optimize.travel import Floats, Travel, widened
from pipeline.study.travel import METRES, TravelKeys
from pipeline.travel.memory import refuse_square
from pipeline.travel.router import Router, Survey
from pipeline.travel.source import TravelSource

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from shapely import MultiPolygon

PURPOSE = "Straight-line travel"
# Measuring this many pairs is quicker than importing a spatial index.
FEW_PAIRS = 500_000


class StraightKeys(TravelKeys):
    default_unit = "km"
    straight_line = True

    speed_kmh: Positive | None = None

    def mistakes(self) -> Iterator[str]:
        if self.unit == "minutes" and self.speed_kmh is None:
            yield 'A straight line in minutes needs a speed. Set speed_kmh, or use unit = "km".'
        if self.unit != "minutes" and self.speed_kmh is not None:
            yield 'speed_kmh has no effect on a distance. Remove it, or set unit = "minutes".'


class StraightRouter(Router):
    spec: StraightKeys

    def table(self, demand: GeoDataFrame, sites: GeoDataFrame, horizon: float) -> Travel:
        from pipeline.distance import distances, in_space, located, on_plane

        plane = on_plane(demand, sites)
        here, there = located(demand, PURPOSE), located(sites, PURPOSE)
        per_unit = self._metres_per_unit(plane)
        if math.isinf(horizon) or len(here) * len(there) <= FEW_PAIRS:
            rows, columns = np.indices((len(here), len(there)), dtype=np.int32).reshape(2, -1)
        else:
            from scipy.spatial import KDTree

            # A chord is never longer than its arc, so this misses no pair.
            near = KDTree(in_space(here, plane), balanced_tree=False).sparse_distance_matrix(
                KDTree(in_space(there, plane)), widened(widened(horizon)) * per_unit, output_type="ndarray"
            )
            rows, columns = near["i"], near["j"]
        value = distances(here, there, rows, columns, plane) / per_unit
        keep = value <= widened(horizon)
        return Travel(rows[keep], columns[keep], value[keep], (len(here), len(there)), horizon)

    def between(self, places: GeoDataFrame) -> Floats:
        from pipeline.distance import distance_matrix, located

        refuse_square(self.context, len(places), "The trips among")
        plane = places.crs is None
        return distance_matrix(located(places, PURPOSE), plane) / self._metres_per_unit(plane)

    def isochrones(
        self, sites: GeoDataFrame, limits: Sequence[Sequence[float]]
    ) -> list[list[MultiPolygon | None]]:
        from pipeline.distance import circle, located

        plane = sites.crs is None
        per_unit = self._metres_per_unit(plane)
        return [
            [circle(centre, (limit - self.spec.start_minutes) * per_unit, plane) for limit in own]
            for centre, own in zip(located(sites, PURPOSE), limits, strict=True)
        ]

    def survey(self, demand: GeoDataFrame, sites: GeoDataFrame) -> Survey:
        from pipeline.distance import located, on_plane

        located(demand, PURPOSE), located(sites, PURPOSE)
        text = "Travel is the straight line, which ignores rivers, one-way streets and detours"
        if on_plane(demand, sites):
            text = f"Travel is the straight line on a plane, whose x and y are taken to be in {self._length_unit}"
        speed = f", at {self.spec.speed_kmh:g} km/h" if self.spec.speed_kmh else ""
        self.context.audit.assume("travel", f"{text}{speed}.")
        return super().survey(demand, sites)

    @property
    def _length_unit(self) -> str:
        return "m" if self.spec.unit == "minutes" else self.spec.unit

    def _metres_per_unit(self, plane: bool) -> float:
        length = 1.0 if plane else METRES[self._length_unit]
        return length * self.spec.speed_kmh * 1000 / 60 if self.spec.speed_kmh else length


SOURCE = TravelSource(StraightKeys, StraightRouter)
