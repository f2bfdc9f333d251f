"""The ground that each open site serves."""

import os
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from optimize.travel import Floats, Indices
from pipeline.geometry import WGS84, coordinates, local_crs, transform
from pipeline.outputs.exports.shown import ShownEntry, main_sites
from pipeline.outputs.maps.sheet import Shapes
from pipeline.plans.places import positions

COLUMNS = ["scenario", "site", "weight", "likeliest", "colour"]
# Below this many points, importing SciPy takes longer than its quicker tree saves.
FEWEST_FOR_SCIPY = 5_000
# More than this are cells of a raster as a rule, which fit exactly.
MOST_ZONES_CLEANED = 10_000


def polygons_of(shapes: Shapes) -> Shapes:
    """Each shape's area alone, as a MultiPolygon: one layer holds one kind."""
    parts, owner = shapely.get_parts(shapes, return_index=True)
    pieces, part = shapely.get_parts(parts, return_index=True)
    has_area = (shapely.get_dimensions(pieces) == 2) & ~shapely.is_empty(pieces)
    result = np.full(len(shapes), shapely.MultiPolygon(), dtype=object)
    if has_area.any():
        shapely.multipolygons(pieces[has_area], indices=owner[part][has_area], out=result)
    return result


def service_areas(
    demand: gpd.GeoDataFrame, results: list[tuple[ShownEntry, pd.DataFrame]]
) -> list[pd.DataFrame]:
    """For each result and its assignments, a row per scenario and site.

    A site's area joins the zones that it mainly serves, or for points, the ground nearest to each.
    """
    if not results:
        return []
    ids, zones, tables = pd.Index(demand["id"]), ground_of(demand), []
    joined: dict[bytes, Future[shapely.Geometry]] = {}
    # GEOS lets other threads run while it joins shapes.
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for one, assignments in results:
            rows, areas = [], []
            for scenario, site, weight, served in _served(one, assignments, ids):
                if (key := served.tobytes()) not in joined:
                    joined[key] = pool.submit(joined_zones, zones[served])
                rows.append((scenario, site, weight, scenario == one.scenario, one.colours[site]))
                areas.append(joined[key])
            tables.append((one.labelled(pd.DataFrame(rows, columns=COLUMNS)), areas))
    return [
        table.assign(geometry=polygons_of(np.array([area.result() for area in areas], dtype=object)))
        for table, areas in tables
    ]


def _served(
    one: ShownEntry, assignments: pd.DataFrame, ids: pd.Index
) -> Iterator[tuple[str, str, float, Indices]]:
    """Scenario, own site, the weight that it serves, and the positions in `ids` that it mainly serves."""
    sites = pd.Index(list(one.colours), dtype="str")
    for scenario, own in assignments.groupby("scenario", sort=False):
        main, weight, site_of = main_sites(own), own["weight"].to_numpy(), positions(sites, own["site"])
        zone, main_site = positions(ids, main["demand"]), positions(sites, main["site"])
        for site in pd.unique(main_site[main_site >= 0]):
            served = np.sort(zone[(main_site == site) & (zone >= 0)])
            yield str(scenario), sites[site], weight[site_of == site].sum(), served


def ground_of(demand: gpd.GeoDataFrame) -> Shapes:
    """Each demand's zone or, for points, the ground nearest to each."""
    if "zone" in demand and demand["zone"].notna().all():
        return _sharing_borders(demand["zone"].to_numpy())
    xy = coordinates(demand)
    if demand.crs is None:
        return _nearest_ground(xy, 1.0)
    flat = local_crs(xy)
    cells = _nearest_ground(transform(xy, WGS84, flat), 200.0)
    return shapely.transform(cells, lambda corners: transform(corners, flat, WGS84))


def _sharing_borders(zones: Shapes) -> Shapes:
    """Digitised zones leave slivers between them, and join five times as fast without. Real overlaps stay."""
    if len(zones) > MOST_ZONES_CLEANED or shapely.coverage_is_valid(zones):
        return zones
    cleaned = shapely.coverage_clean(zones)
    return cleaned if np.allclose(shapely.area(cleaned), shapely.area(zones), rtol=1e-3, atol=0) else zones


def joined_zones(zones: Shapes) -> shapely.Geometry:
    try:
        # Many times quicker, but right only where the zones share their borders exactly.
        quick = shapely.coverage_union_all(zones)
        if quick.is_valid and np.isclose(quick.area, shapely.area(zones).sum(), rtol=1e-9, atol=0):
            return quick
    except shapely.errors.GEOSException:
        pass
    return shapely.union_all(shapely.make_valid(zones))


def _nearest_ground(xy: Floats, reach_if_alone: float) -> Shapes:
    """Voronoi cells, cut off a usual step beyond the outermost points."""
    spots, spot_of = np.unique(xy, axis=0, return_inverse=True)
    if len(spots) == 1:
        return shapely.buffer(shapely.points(xy), reach_if_alone)
    step = float(np.median(_to_nearest_other(spots)))
    points = shapely.multipoints(spots)
    ground = points.convex_hull.buffer(step, quad_segs=4)
    cells = shapely.get_parts(shapely.voronoi_polygons(points, extend_to=ground, ordered=True))
    shapely.prepare(ground)
    outer = ~shapely.contains(ground, cells)
    cells[outer] = shapely.intersection(shapely.make_valid(cells[outer]), ground)
    return cells[spot_of]


def _to_nearest_other(spots: Floats) -> Floats:
    """The distance from each of these distinct points to its nearest neighbour."""
    if len(spots) < FEWEST_FOR_SCIPY:
        points = shapely.points(spots)
        return shapely.STRtree(points).query_nearest(
            points, exclusive=True, all_matches=False, return_distance=True
        )[1]
    from scipy.spatial import KDTree

    return KDTree(spots).query(spots, k=2)[0][:, 1]
