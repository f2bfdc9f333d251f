"""Demand for a study that has only a place's name: squares over it, each weighing as much as its area."""

import math

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from pipeline.geometry import WGS84, local_crs
from pipeline.inputs.demand.cells import ROWS_PER_CELL
from pipeline.inputs.demand.rasters import clipped
from pipeline.io.context import Context
from pipeline.io.readers.columns import InputTable
from pipeline.io.readers.limits import check_limit
from pipeline.wording import counted, quoted

_USUAL_SQUARES = 500


def even_squares(context: Context, boundary: gpd.GeoSeries) -> InputTable:
    spec = context.study.demand
    system = local_crs(shapely.get_coordinates(boundary.to_numpy()))
    area = shapely.make_valid(boundary.to_crs(system).iloc[0], method="structure")
    side = spec.cell_m or float(f"{math.sqrt(area.area / _USUAL_SQUARES):.1g}")
    west, south, east, north = area.bounds
    across, down = math.ceil((east - west) / side), math.ceil((north - south) / side)
    subject = (
        f"demand: cell_m = {side:g} lays {across * down:,} squares, each counting as {ROWS_PER_CELL} rows"
    )
    check_limit(context, "rows", across * down * ROWS_PER_CELL, subject)

    row, column = np.divmod(np.arange(across * down), across)
    left, top = west + column * side, north - row * side
    squares = clipped(shapely.box(left, top - side, left + side, top), area)
    keep = ~shapely.is_missing(squares)
    km2 = shapely.area(squares[keep]) / 1e6
    frame = pd.DataFrame({"id": [f"cell-{r}-{c}" for r, c in zip(row[keep], column[keep], strict=True)]})
    if spec.total is None:
        frame["weight"], spread = km2, "each weighs as much as its km²"
    else:
        frame["population"], spread = spec.total * km2 / km2.sum(), "`total` is spread evenly over them"
    place = quoted(spec.place)
    context.audit.warn(
        "weight",
        f"The demand has no file, so {place} is cut into {counted(len(frame), 'square')} of {side:g} m, and {spread}. "
        "A park then counts like a block of flats. Name a population raster or a census in `path` to count people.",
    )
    numbers = np.arange(1, len(frame) + 1)
    zones = gpd.GeoSeries(squares[keep], crs=system).to_crs(WGS84)
    return InputTable("demand", place, spec, context.audit, frame, numbers, numbers, zones)
