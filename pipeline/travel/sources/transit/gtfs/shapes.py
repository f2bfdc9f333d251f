"""The line that the map draws for each route."""

import numpy as np
import pandas as pd
import shapely

from optimize.travel import Floats
from pipeline.errors import InputError
from pipeline.io.context import Context
from pipeline.travel.sources.transit.gtfs.files import FeedFiles
from pipeline.travel.sources.transit.gtfs.table import GtfsTable

# Of a route's variants, the map draws those with the most trips.
VARIANTS = 4
TOLERANCE_DEGREES = 5e-5


def route_lines(
    context: Context,
    feed: FeedFiles,
    routes: int,
    trips: pd.DataFrame,
    stop_xy: Floats,
    stop_times: pd.DataFrame,
) -> list[shapely.MultiLineString]:
    """Along shapes.txt where the trips' `shape` is in it, and else from stop to stop."""
    stop = stop_times["stop"].to_numpy()
    trips = trips[trips["count"] > 1]
    variants = (
        trips.assign(origin=stop[trips["first"]])
        .groupby(["route", "shape", "origin", "count"], as_index=False)
        .agg(first=("first", "first"), trips=("first", "size"))
        .sort_values("trips", ascending=False, kind="stable")
        .groupby("route")
        .head(VARIANTS)
    )
    try:
        shapes = _shapes(context, feed, pd.Index(variants["shape"].unique()))
    except InputError as error:
        context.audit.warn("timetable", f"{error} Until then, the map draws the lines from stop to stop.")
        shapes = {}
    parts: list[dict[bytes, Floats]] = [{} for _ in range(routes)]
    for route, shape, first, count in variants[["route", "shape", "first", "count"]].itertuples(index=False):
        xy = shapes[shape] if shape in shapes else stop_xy[stop[first : first + count]]
        parts[route][xy.tobytes()] = xy
    lines = [shapely.MultiLineString(list(own.values())) for own in parts]
    return list(shapely.simplify(lines, TOLERANCE_DEGREES, preserve_topology=False))


def _shapes(context: Context, feed: FeedFiles, ids: pd.Index) -> dict[str, Floats]:
    table = GtfsTable(
        context, feed, "shapes", ["shape_id", "shape_pt_lon", "shape_pt_lat", "shape_pt_sequence"]
    )
    shape = table.find("shape_id", ids)
    xy = np.column_stack([table.numbers("shape_pt_lon", -180, 180), table.numbers("shape_pt_lat", -90, 90)])
    rows = np.flatnonzero((shape >= 0) & ~np.isnan(xy).any(axis=1))
    rows = rows[np.lexsort((table.numbers("shape_pt_sequence")[rows], shape[rows]))]
    parts = np.split(rows, np.flatnonzero(np.diff(shape[rows])) + 1)
    return {ids[shape[part[0]]]: xy[part] for part in parts if part.size > 1}
