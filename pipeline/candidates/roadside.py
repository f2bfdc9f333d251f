"""Where the roads leave room for a generated site."""

from collections.abc import Callable

import numpy as np
import shapely

from optimize.travel import Flags, Floats
from pipeline.geometry import WGS84, local_crs, transform
from pipeline.travel.roads.graph import Roads

# A point this near the middle of a motorway, a ramp, a bridge or a tunnel stands on it.
CARRIAGEWAY_M = 10.0


class Roadside:
    """Tests for points in the coordinates of the roads."""

    def __init__(self, roads: Roads) -> None:
        self._flat = _to_metres(roads)
        segments = shapely.linestrings(self._flat(roads.xy)[np.column_stack([roads.start, roads.end])])
        # Customers cannot get to a shop on a stray piece of road.
        self._streets = shapely.STRtree(segments[roads.main & roads.joinable])
        self._fenced = shapely.STRtree(segments[~roads.joinable & (roads.metres > 0)])

    def farther_than(self, metres: float, xy: Floats) -> Flags:
        """From any street that a site can join."""
        return self._metres(self._streets, xy, metres) == np.inf

    def on_carriageway(self, xy: Floats) -> Flags:
        """On a road that no site can join, and not on a street over or under it."""
        fenced = self._metres(self._fenced, xy, CARRIAGEWAY_M)
        near = fenced < np.inf
        near[near] = fenced[near] < self._metres(self._streets, xy[near], CARRIAGEWAY_M)
        return near

    def _metres(self, roads: shapely.STRtree, xy: Floats, most: float) -> Floats:
        """To the nearest of these roads; inf beyond `most`."""
        metres = np.full(len(xy), np.inf)
        if len(xy):
            points = shapely.points(self._flat(xy))
            (rows, _), found = roads.query_nearest(points, most, return_distance=True, all_matches=False)
            metres[rows] = found
        return metres


def _to_metres(roads: Roads) -> Callable[[Floats], Floats]:
    if plane_m := roads.plane_m:
        return lambda xy: xy * plane_m
    system = local_crs(roads.xy)
    return lambda xy: transform(xy, WGS84, system)
