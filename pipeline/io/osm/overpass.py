"""The Overpass queries for the roads of an area. OSMnx projects and widens the area."""

import math
from itertools import pairwise, product

import numpy as np
import shapely

from pipeline.io.osm.features import RIVERS, WATER_AREAS

TIMEOUT_S = 180
# Roads this far outside the area come too, so that a street along its edge keeps its junctions.
FRINGE_M = 500.0
# One query covers at most the area of a square with this side.
TILE_M = 50_000.0
SELECTORS = (
    'way["highway"]',
    'way["route"="ferry"]',
    'relation["type"~"^restriction"]',
    'way["natural"="coastline"]',
    f'way["waterway"~"^({"|".join(RIVERS)})$"]',
    *(f'{kind}["{key}"="{value}"]' for key, value in WATER_AREAS for kind in ("way", "relation")),
)


def road_queries(area: shapely.Polygon | shapely.MultiPolygon) -> list[str]:
    """Queries that together give the roads, ferries, turn restrictions and water in `area`, with their nodes."""
    from osmnx.projection import project_geometry
    from osmnx.utils_geo import buffer_geometry

    flat, crs = project_geometry(buffer_geometry(area, FRINGE_M))
    tiles, _ = project_geometry(shapely.MultiPolygon(_tiles(flat)), crs=crs, to_latlong=True)
    outlines = (
        " ".join(f"{lat:.6f} {lon:.6f}" for lon, lat in tile.exterior.coords)
        for tile in shapely.get_parts(tiles)
    )
    wanted = ("".join(f"{selector}(poly:'{outline}');" for selector in SELECTORS) for outline in outlines)
    return [f"[out:json][timeout:{TIMEOUT_S}];({each});(._;>;);out;" for each in wanted]


def _tiles(area: shapely.Polygon | shapely.MultiPolygon) -> list[shapely.Polygon]:
    """Polygons that cover `area` (in metres), each small enough for one query."""
    if isinstance(area, shapely.MultiPolygon) or area.area > TILE_M**2:
        area = area.convex_hull
    if area.area <= TILE_M**2:
        return [area]
    west, south, east, north = area.bounds
    columns, rows = (
        pairwise(np.linspace(low, high, max(math.ceil((high - low) / TILE_M), 2) + 1))
        for low, high in ((west, east), (south, north))
    )
    tiles = (area & shapely.box(x0, y0, x1, y1) for (x0, x1), (y0, y1) in product(columns, rows))
    return [tile for tile in tiles if tile.area > 0]
