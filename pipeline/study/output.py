"""The `[output]` section."""

from typing import Literal

from pipeline.study.source import Section


class OutputSpec(Section):
    # Relative to the study file.
    folder: str = "out"
    travel: bool = False
    report: bool = True
    formats: list[Literal["geojson", "geoparquet", "shapefile", "kml", "csv"]] = []
