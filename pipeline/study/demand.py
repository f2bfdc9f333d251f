"""The `[demand]` section."""

from typing import Literal

from optimize.settings import Positive
from pipeline.study.source import Column, Places, Source


class Join(Source):
    """A table whose columns are added to the demand. `on` maps demand columns to the table's."""

    on: dict[str, str]
    aliases: dict[str, str] = {}
    combine: Literal["sum", "mean", "min", "max", "first"] | None = None


class DemandSpec(Places):
    population: Column = None
    area_km2: Column = None
    density: Column = None
    weight: Column = None
    load: Column = None
    join: list[Join] = []

    # A bare path or URL is taken for `{ path = ... }` or `{ url = ... }` when the study is loaded.
    zones: Places | None = None
    boundary: Source | None = None
    # The boundary of this place name, from OpenStreetMap.
    place: str | None = None
    cell_m: Positive | None = None
    total: Positive | None = None
    negative: Literal["refuse", "zero"] = "refuse"
