"""The demand, as later steps take it."""

from dataclasses import dataclass

import geopandas as gpd

from pipeline.io.store.tags import stored

# Opens the names of the columns that are kept for hazards to join on.
KEY_PREFIX = "key:"
# Opens the names of the columns that count a segment's people.
SEGMENT_PREFIX = "segment:"
# And of those that a scenario or a period takes its demand from.
DEMAND_PREFIX = "demand:"


@stored("demand")
@dataclass(frozen=True)
class Demand:
    """The demand points, and the study area around them.

    `table` has id, name, the amounts, a point `geometry`, and `zone` where there are polygons or cells.

    `area` is one row with the study area: the boundary, else the zones' union, else the points' hull.

    Where the study has districts, `table` has `district`, and `districts` their `name` and polygon if a layer
    gives them.
    """

    table: gpd.GeoDataFrame
    area: gpd.GeoDataFrame | None = None
    districts: gpd.GeoDataFrame | None = None
