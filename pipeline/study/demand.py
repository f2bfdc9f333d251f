"""The `[demand]` section."""

from typing import Literal, Self

from pydantic import model_validator

from optimize.settings import Positive
from pipeline.study.source import Column, FromOne, Matching, Places, Source

AMOUNTS = ("population", "area_km2", "density", "weight", "load")


class Join(Matching):
    """A table whose columns are added to the demand."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.require_file()
        if not self.on:
            raise ValueError('`on` is missing. Add on = { "column of the demand" = "column of this table" }')
        return self


class DemandSpec(Places):
    population: Column = None
    area_km2: Column = None
    density: Column = None
    weight: Column = None
    load: Column = None
    join: list[Join] = []
    # The column by which rows are parts of one zone, each repeating its people. False keeps all rows apart.
    dissolve: str | Literal[False] | None = None
    # What becomes of a row that lacks a value that it needs.
    missing: Literal["refuse", "zero", "drop"] = "refuse"

    # A bare path or URL is taken for `{ path = ... }` or `{ url = ... }` when the study is loaded.
    zones: Places | None = None
    boundary: Source | None = None
    # The boundary of this place name, from OpenStreetMap.
    place: str | None = None
    cell_m: Positive | None = None
    band: FromOne | None = None
    # The raster holds people per km², and not per cell. Unset, its file name may raise the question.
    per_km2: bool | None = None
    total: Positive | None = None
    negative: Literal["refuse", "zero"] = "refuse"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.place is None:
            self.require_file()
        elif not self.has_file:
            others = [key for key in type(self).model_fields if key not in ("place", "cell_m", "total")]
            self.refuse(
                others, 'needs a file. Add path = "your file", or keep only `place`, `cell_m` and `total`'
            )
        self.refuse_negative(AMOUNTS)
        if self.zones is not None:
            self.zones.require_file("`zones` ")
            self.zones.refuse(
                ["lon", "lat", "x", "y", "address"], "cannot apply to `zones`, which are polygons"
            )
            self.refuse(
                ["filter"], "would apply to the raster. Move it into zones = { path = ..., filter = ... }"
            )
            self.refuse(["cell_m"], "cannot go with `zones`. Sum the raster into one or the other")
            self.refuse(self.zones.given(["id", "name"]), "is also set under `zones`. Keep one")
        if self.boundary is not None:
            self.boundary.require_file("`boundary` ")
            self.refuse(["place"], "cannot go with `boundary`. Keep one")
        return self
