"""Polygons: repaired, measured, and the point at which each stands."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray

from pipeline.errors import InputError
from pipeline.geometry import WGS84
from pipeline.io.readers.columns import InputTable
from pipeline.io.readers.text_shapes import shapes_in_any_column

Shapes = NDArray[Any]


def repaired(table: InputTable, shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    """The shapes of the table's rows, with crossed or unclosed outlines made valid."""
    mended = shapes.to_numpy().copy()
    broken = shapely.get_dimensions(mended) == 2
    broken[broken] = ~shapely.is_valid(mended[broken])
    if not broken.any():
        return shapes
    mended[broken] = shapely.make_valid(mended[broken], method="structure")
    table.audit.note(
        "shapes", f"{table.which(broken)}: invalid polygons, {broken.sum():,} in all, were repaired."
    )
    return gpd.GeoSeries(mended, crs=shapes.crs)


def polygons_of(table: InputTable, remedy: str = "") -> gpd.GeoSeries:
    """The repaired polygons of a layer that must hold some; None for a row that has no area."""
    given = shapes_in_any_column(table) if table.geometry is None else table.geometry
    if given is None or not (shapely.get_dimensions(given.to_numpy()) == 2).any():
        raise InputError(f"{table.label} holds no polygons. {remedy or 'Name a layer of polygons.'}")
    shapes = polygonal(repaired(table, given).to_numpy())
    if (lost := shapely.is_missing(shapes)).any():
        table.audit.warn("shapes", f"{table.which(lost)}: no polygon, so left out.")
    return gpd.GeoSeries(shapes, crs=given.crs)


def polygonal(shapes: Shapes) -> Shapes:
    """Only the parts that have an area."""
    shapes = shapes.copy()
    for at in np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts = shapely.get_parts(shapes[at])
        shapes[at] = shapely.union_all(parts[shapely.get_dimensions(parts) == 2])
    shapes[~(shapely.area(shapes) > 0)] = None
    return shapes


def standing_points(shapes: Shapes, on_globe: bool) -> Shapes:
    """The centroid of each shape, or an inner point where the centroid falls outside."""
    points = shapes.copy()
    spread = np.flatnonzero(shapely.get_type_id(shapes) > shapely.GeometryType.POINT)
    points[spread] = shapely.centroid(shapes[spread])
    outside = spread[~shapely.intersects(shapes[spread], points[spread])]
    points[outside] = shapely.point_on_surface(shapes[outside])
    beyond = spread[shapely.get_x(points[spread]) > 180] if on_globe else spread[:0]
    points[beyond] = shapely.transform(points[beyond], lambda xy: xy - [360, 0])
    return points


def _equal_area(shapes: gpd.GeoSeries) -> str:
    """A projection with true areas anywhere on the ellipsoid, whose seam lies opposite the shapes."""
    first = shapes.dropna().iloc[:1].to_crs(WGS84).total_bounds[0]
    return f"+proj=cea +lon_0={first:.0f} +datum=WGS84 +units=m"


def areas_km2(shapes: gpd.GeoSeries) -> NDArray[np.float64]:
    """NaN where a row is no polygon. On a plane, the area is in the plane's own units."""
    areas = (
        shapely.area(shapes.to_crs(_equal_area(shapes)).to_numpy()) / 1e6
        if shapes.crs
        else shapely.area(shapes.to_numpy())
    )
    return np.where(areas > 0, areas, np.nan)


def mask_outline(mask: NDArray[np.bool_]) -> Any:
    """The true cells as one shape, in (column, row) coordinates."""
    from rasterio.features import shapes

    if not mask.any():
        return shapely.MultiPolygon()
    traced = shapes(mask.view(np.uint8), mask, connectivity=4)
    return shapely.MultiPolygon([shapely.geometry.shape(polygon) for polygon, _ in traced])
