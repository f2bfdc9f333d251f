"""The flat sheet that a study's maps are drawn on, and shapes made small enough to put in a page."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import Transformer

from optimize.travel import Floats, Indices
from pipeline.geometry import WGS84, coordinates, has_coordinates, local_crs

# Whole-number steps across the study: about 30 cm in a city.
STEPS = 100_000

Shapes = NDArray[np.object_]


@dataclass(frozen=True)
class Sheet:
    """Places the study in a square of `STEPS`, with north up and shapes true around its middle.

    `step` is in metres, or in the study's own unit on a plane, where there is no `projection`.
    """

    projection: Transformer | None
    origin: Floats
    step: float

    @classmethod
    def around(cls, demand: gpd.GeoDataFrame, sites: gpd.GeoDataFrame) -> "Sheet | None":
        """None where the demand has no coordinates."""
        if not has_coordinates(demand):
            return None
        xy = np.vstack([coordinates(demand), coordinates(sites[sites.geometry.notna()])])
        projection = None
        if demand.crs is not None:
            projection = Transformer.from_crs(WGS84, local_crs(xy), always_xy=True)
        flat = cls(projection, np.zeros(2), 1.0).place(xy)
        span = float(np.ptp(flat, axis=0).max()) or (1000.0 if projection else 1.0)
        return cls(projection, flat.min(axis=0), span / STEPS)

    def place(self, xy: Floats) -> Floats:
        if self.projection is not None and len(xy):
            xy = np.column_stack(self.projection.transform(xy[:, 0].copy(), xy[:, 1].copy()))
        return (xy - self.origin) / self.step

    def shapes(self, geometry: Shapes) -> Shapes:
        return shapely.transform(geometry, self.place)


def near_sheet(shapes: Shapes) -> Shapes:
    """The parts within half a sheet of the study. A national layer would otherwise fill the page."""
    return shapely.clip_by_rect(shapes, -STEPS / 2, -STEPS / 2, STEPS * 1.5, STEPS * 1.5)


def thinned(shapes: Shapes, vertices: int, keep_all: bool = False, coarsest: int = 900) -> Shapes:
    """Simplified until they have about `vertices` in all. The smallest vanish, unless `keep_all`."""
    for tolerance in (4, 12, 36, 100, 300, 900):
        simpler = shapely.simplify(shapes, tolerance, preserve_topology=False)
        if keep_all:
            lost = shapely.is_empty(simpler)
            simpler[lost] = shapely.envelope(shapes[lost])
        shapes = simpler
        if shapely.get_num_coordinates(shapes).sum() <= vertices or tolerance >= coarsest:
            break
    return shapes


def paths(lines: Shapes) -> list[list[int]]:
    """Each line as x, y of its start, then the steps to each next vertex: a third of the digits."""
    xy, line = shapely.get_coordinates(lines, return_index=True)
    whole = np.rint(xy).astype(np.int64)
    steps = whole.copy()
    follows = np.flatnonzero(line[1:] == line[:-1]) + 1
    steps[follows] -= whole[follows - 1]
    return split_by_line(steps, line, len(lines))


def split_by_line(xy: NDArray[Any], line: Indices, count: int) -> list[list[Any]]:
    """Rows of x and y, in the order of the `line` that each belongs to, as a flat list for each line."""
    flat = xy.ravel().tolist()
    ends = (2 * np.searchsorted(line, np.arange(count + 1))).tolist()
    return [flat[start:end] for start, end in pairwise(ends)]


def rings(polygons: Shapes) -> list[list[list[int]]]:
    """The rings of each shape as `paths`. Holes need no marking under the even-odd rule."""
    parts, shape_of = shapely.get_parts(polygons, return_index=True)
    found, part_of = shapely.get_rings(parts, return_index=True)
    result: list[list[list[int]]] = [[] for _ in polygons]
    for shape, path in zip(shape_of[part_of], paths(found), strict=True):
        result[shape].append(path)
    return result
