"""`source = "matrix"`: travel from the user's own table."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from optimize.travel import Floats, Travel, widened
from pipeline.study.source import Source
from pipeline.study.travel import TravelKeys
from pipeline.travel.router import Router, Survey
from pipeline.travel.source import TravelSource

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

    from pipeline.travel.matrices import Matrix

LONG_KEYS = ("demand", "site", "value")
TOUR_NEED = "A tour needs the travel between all its stops"


class MatrixKeys(Source, TravelKeys):
    needs_coordinates = False
    # The file is read whole for any part of it.
    splittable = False
    # It may leave out the sites that no plan can use.
    reads_roles = True

    # The columns of a long table.
    demand: str | None = None
    site: str | None = None
    value: str | None = None

    def mistakes(self) -> Iterator[str]:
        if not self.has_file:
            yield "A matrix is a file. Set `path` or `url`."


class MatrixRouter(Router):
    spec: MatrixKeys

    @cached_property
    def matrix(self) -> Matrix:
        from pipeline.travel.matrices import read_matrix

        return read_matrix(
            self.context, self.spec, "travel", {key: getattr(self.spec, key) for key in LONG_KEYS}
        )

    def table(self, demand: GeoDataFrame, sites: GeoDataFrame, horizon: float) -> Travel:
        rows, columns, value = self.matrix.pairs(demand["id"], sites["id"])
        near = value <= widened(horizon)
        return Travel(rows[near], columns[near], value[near], (len(demand), len(sites)), horizon)

    def pairs(self, demand: GeoDataFrame, sites: GeoDataFrame, horizon: float) -> int:
        return min(len(demand) * len(sites), int((self.matrix.value <= widened(horizon)).sum()))

    def between(self, places: GeoDataFrame) -> Floats:
        trips = self.matrix.among(self.context, places["id"], TOUR_NEED)
        # A cell is a trip in the study's direction, so under from_site it runs from its column to its row.
        return trips if self.spec.direction == "to_site" else np.ascontiguousarray(trips.T)

    def check_tours(self, demand: GeoDataFrame) -> None:
        self.matrix.require_among(demand["id"], TOUR_NEED)

    def survey(self, demand: GeoDataFrame, sites: GeoDataFrame) -> Survey:
        role = sites["role"].to_numpy() if "role" in sites else np.full(len(sites), "candidate")
        # Most models never look at rivals, so it is for the plan to refuse. A long table may omit any site.
        unlisted = (role == "competitor") & self.matrix.lacks(sites["id"]) & (not self.matrix.long)
        self.matrix.check_ids(self.context, demand["id"], sites["id"][(role != "forbidden") & ~unlisted])
        trip = (
            "from the demand to the site"
            if self.spec.direction == "to_site"
            else "from the site to the demand"
        )
        layout = "" if self.matrix.long else ", with demand down the rows and sites across"
        self.context.audit.assume(
            "travel",
            f"{self.matrix.label} is read as {self.spec.unit} {trip}{layout}. An empty cell is no route.",
        )
        return replace(super().survey(demand, sites), unlisted=unlisted)


SOURCE = TravelSource(MatrixKeys, MatrixRouter)
