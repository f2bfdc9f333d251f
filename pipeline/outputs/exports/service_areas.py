"""The ground that each open site serves."""

from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from pipeline.geometry import WGS84, coordinates, local_crs, transform
from pipeline.outputs.exports.shown import Shown, main_sites

Shapes = NDArray[np.object_]


def polygons_of(shapes: Shapes) -> Shapes:
    """Each shape's area alone, as a MultiPolygon: one layer holds one kind."""
    parts, owner = shapely.get_parts(shapes, return_index=True)
    pieces, part = shapely.get_parts(parts, return_index=True)
    has_area = (shapely.get_dimensions(pieces) == 2) & ~shapely.is_empty(pieces)
    result = np.full(len(shapes), shapely.MultiPolygon(), dtype=object)
    if has_area.any():
        shapely.multipolygons(pieces[has_area], indices=owner[part][has_area], out=result)
    return result


class ServiceAreas:
    """A site's area joins the zones that it mainly serves, or for points, the ground nearest to each."""

    def __init__(self, demand: gpd.GeoDataFrame) -> None:
        self.demand, self.ids = demand, pd.Index(demand["id"])
        self._joined: dict[bytes, shapely.Geometry] = {}

    def of(self, one: Shown, rows: pd.DataFrame) -> pd.DataFrame:
        areas = []
        for scenario, own in rows.groupby("scenario", sort=False):
            main = main_sites(own)
            for site, served in main[main["site"].isin(one.colours)].groupby("site", sort=False):
                zones = self.ids.get_indexer(served["demand"])
                weight = own["weight"][own["site"] == site].sum()
                area = self._union(np.sort(zones[zones >= 0]))
                areas.append((scenario, site, weight, scenario == one.scenario, one.colours[str(site)], area))
        table = pd.DataFrame(areas, columns=["scenario", "site", "weight", "likeliest", "colour", "geometry"])
        return one.labelled(table.assign(geometry=polygons_of(table["geometry"].to_numpy(object))))

    def _union(self, zones: NDArray[np.intp]) -> shapely.Geometry:
        key = zones.tobytes()
        if key not in self._joined:
            self._joined[key] = _joined(self._zones[zones])
        return self._joined[key]

    @cached_property
    def _zones(self) -> Shapes:
        if "zone" in self.demand and self.demand["zone"].notna().all():
            return self.demand["zone"].to_numpy()
        xy = coordinates(self.demand)
        if self.demand.crs is None:
            return _nearest_ground(xy, 1.0)
        flat = local_crs(xy)
        cells = _nearest_ground(transform(xy, WGS84, flat), 200.0)
        return shapely.transform(cells, lambda corners: transform(corners, flat, WGS84))


def _joined(zones: Shapes) -> shapely.Geometry:
    try:
        # Many times quicker, but right only where the zones share their borders exactly.
        quick = shapely.coverage_union_all(zones)
        if quick.is_valid and np.isclose(quick.area, shapely.area(zones).sum(), rtol=1e-9, atol=0):
            return quick
    except shapely.errors.GEOSException:
        pass
    return shapely.union_all(shapely.make_valid(zones))


def _nearest_ground(xy: NDArray[np.float64], reach_if_alone: float) -> Shapes:
    """Voronoi cells, cut off a usual step beyond the outermost points."""
    spots, spot_of = np.unique(xy, axis=0, return_inverse=True)
    if len(spots) == 1:
        return shapely.buffer(shapely.points(xy), reach_if_alone)
    step = float(np.median(KDTree(spots).query(spots, k=2)[0][:, 1]))
    points = shapely.multipoints(spots)
    ground = points.convex_hull.buffer(step, quad_segs=4)
    cells = shapely.get_parts(shapely.voronoi_polygons(points, extend_to=ground, ordered=True))
    shapely.prepare(ground)
    outer = ~shapely.contains(ground, cells)
    cells[outer] = shapely.intersection(shapely.make_valid(cells[outer]), ground)
    return cells[spot_of]
