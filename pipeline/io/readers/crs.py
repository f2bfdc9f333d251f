"""Coordinate systems: which one a source is in, and the move to longitude and latitude."""

from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS
from pyproj.exceptions import CRSError, ProjError

from pipeline.audit import Audit
from pipeline.errors import InputError
from pipeline.geometry import WGS84, transform
from pipeline.wording import quoted

STATE_IT = 'State it with `crs`, such as crs = "EPSG:32748", or crs = "plane" for abstract x and y.'
# A system is often used somewhat beyond its area: all of Norway is mapped in one UTM zone.
_SWAPPED_DEGREES, _STRAY_DEGREES = 5, 15


def parse_crs(value: str | int, key: str) -> CRS | None:
    """None is the abstract plane."""
    if str(value).strip().lower() == "plane":
        return None
    try:
        crs = CRS.from_user_input(value)
    except CRSError:
        raise InputError(
            f"{key}: crs = {quoted(value)} is not a known coordinate system. {STATE_IT}"
        ) from None
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(f"{key}: crs = {quoted(value)} ({crs.name}) is not a system of maps. {STATE_IT}")
    return crs


def crs_name(crs: CRS | None) -> str:
    if crs is None:
        return "an abstract plane"
    authority = crs.to_authority(min_confidence=90)
    return ":".join(authority) if authority else crs.name


def fits_degrees(bounds: Sequence[float]) -> bool:
    west, south, east, north = bounds
    # Global rasters overshoot the poles and the date line by part of a cell.
    return not (west < -181 or east > 361 or south < -91 or north > 91)


def settle_crs(
    stated: str | int | None, own: Any, bounds: Sequence[float], label: str, audit: Audit
) -> CRS | None:
    """The system of a source, from the study's `crs` or the file's `own`, tested against its coordinates."""
    found = CRS.from_user_input(own) if own else None
    if found is not None and (
        "undefined" in found.name.lower() or not (found.is_geographic or found.is_projected)
    ):
        found = None
    if stated is not None:
        crs = parse_crs(stated, label)
        if found is not None and (crs is None or not crs.equals(found, ignore_axis_order=True)):
            audit.assume(
                "coordinates",
                f"{label} says that it is in {crs_name(found)}; `crs` makes that {crs_name(crs)}.",
            )
    elif found is not None:
        crs = found
    else:
        crs = CRS.from_user_input(WGS84)
        _refuse_unless_degrees(bounds, f"{label} names no coordinate system, and")
        audit.warn(
            "coordinates",
            f"{label} names no coordinate system, and was read as longitude and latitude. "
            'Confirm that with crs = "EPSG:4326", or set crs = "plane" for abstract x and y.',
        )
    if crs is not None and crs.is_geographic:
        _refuse_unless_degrees(bounds, f"{label} is read as degrees of longitude and latitude, but")
    elif crs is not None and np.isfinite(bounds).all() and fits_degrees(bounds) and _is_ragged(bounds):
        raise InputError(
            f"{label} is read in {crs_name(crs)}, which is not in degrees, but its coordinates "
            f'({_span(bounds)}) look like degrees. Set crs = "EPSG:4326" if they are.'
        )
    return crs


def _is_ragged(bounds: Sequence[float]) -> bool:
    """A made-up grid at a projection's origin has round bounds, where real degrees do not."""
    return any(not float(edge).is_integer() for edge in bounds)


def _span(bounds: Sequence[float]) -> str:
    return f"x from {bounds[0]:.8g} to {bounds[2]:.8g}, y from {bounds[1]:.8g} to {bounds[3]:.8g}"


def _refuse_unless_degrees(bounds: Sequence[float], opening: str) -> None:
    if fits_degrees(bounds):
        return
    west, south, east, north = bounds
    if fits_degrees((south, west, north, east)) and max(abs(south), abs(north)) <= 180:
        raise InputError(
            f"{opening} its latitudes pass 90° ({_span(bounds)}). Longitude and latitude look swapped: swap "
            f"them back. If the file is in another system: {STATE_IT}"
        )
    raise InputError(
        f"{opening} its coordinates ({_span(bounds)}) cannot be degrees. They look like metres or feet. {STATE_IT}"
    )


def check_area_of_use(crs: CRS | None, bounds: Sequence[float], label: str, audit: Audit, swap: str) -> None:
    """Many national grids list the northing first, and call it X. `swap` is the remedy for that."""
    if crs is None or not crs.is_projected or (area := crs.area_of_use) is None:
        return
    x, y = (bounds[0] + bounds[2]) / 2, (bounds[1] + bounds[3]) / 2
    try:
        lon, lat = transform(np.array([[x, y], [y, x]]), crs, WGS84).T
    except ProjError:
        return
    half = ((area.east - area.west) % 360 or 360) / 2
    with np.errstate(invalid="ignore"):
        aside = np.abs((lon - area.west - half + 180) % 360 - 180) - half
    outside, if_swapped = np.fmax(aside, np.fmax(area.south - lat, lat - area.north))
    fact = f"{label} lies far outside the area of {crs_name(crs)} ({crs.name})"
    if outside > _SWAPPED_DEGREES and if_swapped < 1:
        raise InputError(f"{fact}, and inside it with x and y swapped: the northing comes first. {swap}.")
    if _STRAY_DEGREES < outside < np.inf:
        where = f"around longitude {lon[0]:.1f} and latitude {lat[0]:.1f}"
        audit.warn("coordinates", f"{fact}, {where}. Check its `crs`.")


def to_lonlat(shapes: gpd.GeoSeries, crs: CRS | None, label: str) -> gpd.GeoSeries:
    """Shapes in `crs` as longitude and latitude. Those on a plane stay as they are, without a system."""
    shapes = shapes.set_crs(crs, allow_override=True)
    if crs is None:
        return shapes
    if crs.equals(WGS84, ignore_axis_order=True):
        return shapes.set_crs(WGS84, allow_override=True)
    try:
        moved = shapes.to_crs(WGS84)
    except ProjError:
        raise InputError(
            f"{label}: {crs_name(crs)} cannot be turned into longitude and latitude. {STATE_IT}"
        ) from None
    if shapes.notna().any() and not np.isfinite(moved.total_bounds).all():
        raise InputError(
            f"{label} has coordinates that lie outside {crs_name(crs)}. Is that its system? {STATE_IT}"
        )
    return _across_date_line(moved)


def _across_date_line(shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    """A shape that straddles 180° counts on past it, and does not wrap around the globe."""
    west, _, east, _ = shapely.bounds(shapes.to_numpy()).T
    torn = (west < -170) & (east > 170)
    if not torn.any():
        return shapes
    mended = shapes.to_numpy().copy()
    mended[torn] = shapely.transform(mended[torn], lambda xy: xy + np.outer(xy[:, 0] < 0, [360, 0]))
    return gpd.GeoSeries(mended, crs=shapes.crs)
