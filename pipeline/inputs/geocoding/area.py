"""The study area, outside which a geocoder's hit is held for review."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from optimize.travel import Flags, Floats
from pipeline.audit import Audit
from pipeline.distance import in_space
from pipeline.inputs.demand.read import read_demand_points
from pipeline.io.context import Context
from pipeline.io.osm.place import place_boundary
from pipeline.io.readers.shapes import polygons_of
from pipeline.io.readers.table import read_table

# Boundaries are drawn roughly, and a shop may stand just beyond one.
MARGIN_M = 1_000.0
# Points outline an area only loosely, and a depot may stand well beyond them.
LOOSE_MARGIN_M = 25_000.0
# With no area at all, a stray is this far from the middle of the hits, and this many times the usual distance.
STRAY_M, STRAY_TIMES = 50_000.0, 20.0


@dataclass(frozen=True)
class StudyArea:
    """A shape in longitude and latitude, and the metres around it that still count as inside."""

    shape: shapely.Geometry
    margin_m: float

    def holds(self, lonlat: Floats) -> Flags:
        inside = shapely.intersects_xy(self.shape, lonlat)
        if self.margin_m and not inside.all():
            lines = shapely.shortest_line(self.shape, shapely.points(lonlat[~inside]))
            ends = in_space(shapely.get_coordinates(lines)).reshape(-1, 2, 3)
            inside[~inside] = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) <= self.margin_m
        return inside


def study_area(context: Context, demand_is_geocoded: bool) -> StudyArea | None:
    """`bounds`, else the demand's boundary or extent, else the place whose roads the study uses."""
    study = context.study
    assert study.geocode is not None
    if study.geocode.bounds:
        west, south, east, north = study.geocode.bounds
        spans = [(west, east)] if west < east else [(west, 180.0), (-180.0, east)]
        return StudyArea(shapely.union_all([shapely.box(a, south, b, north) for a, b in spans]), 0.0)
    # What these readers find is reported by the demand's own step.
    quiet = replace(context, audit=Audit())
    if study.demand.place:
        return StudyArea(place_boundary(quiet, study.demand.place).geometry.iloc[0], MARGIN_M)
    if study.demand.boundary:
        polygons = polygons_of(read_table(quiet, study.demand.boundary, "demand.boundary"))
        return StudyArea(polygons.union_all(), MARGIN_M)
    if not demand_is_geocoded:
        demand = read_demand_points(quiet)
        if demand.area is not None and demand.area.crs is not None:
            shape = demand.area.geometry.iloc[0]
            if "zone" in demand.table:
                return StudyArea(shape, MARGIN_M)
            corners = in_space(np.reshape(shape.bounds, (2, 2)))
            return StudyArea(shape, max(LOOSE_MARGIN_M, float(np.linalg.norm(corners[0] - corners[1])) / 2))
    if study.travel.road_origin.place:
        return StudyArea(place_boundary(quiet, study.travel.road_origin.place).geometry.iloc[0], MARGIN_M)
    return None


def area_of_most(lonlat: Floats) -> StudyArea | None:
    """Where nothing else says where the study is: around the middle of these hits."""
    if len(lonlat) < 3:
        return None
    space = in_space(lonlat)
    middle = np.linalg.norm(space - np.median(space, axis=0), axis=1).argmin()
    usual = np.median(np.linalg.norm(space - space[middle], axis=1))
    return StudyArea(shapely.Point(lonlat[middle]), max(STRAY_M, STRAY_TIMES * float(usual)))
