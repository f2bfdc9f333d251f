"""The `[output]` section."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from optimize.settings import Positive
from pipeline.study.source import Section


class OutputSpec(Section):
    # Relative to the study file.
    folder: Annotated[str, Field(min_length=1)] = "out"
    travel: bool = False
    report: bool = True
    formats: list[Literal["geojson", "geoparquet", "shapefile", "kml", "csv"]] = []
    # The limits of the isochrones, in the unit of travel, in place of each plan's own.
    isochrones: Annotated[list[Positive], Field(max_length=12)] | None = None
    # The most rows of the routes layer.
    routes: Annotated[int, Field(ge=0)] = 5_000
    # The schema to write to, in the database that LOKASI_POSTGIS_URL names.
    postgis: str | None = None

    @field_validator("postgis")
    @classmethod
    def _a_schema(cls, name: str) -> str:
        if "://" in name or "password=" in name:
            raise ValueError(
                "give a schema's name here, and the database's address as LOKASI_POSTGIS_URL in .env."
            )
        if not name.isprintable() or not 0 < len(name.encode()) <= 63:
            raise ValueError("a schema's name is 1 to 63 printable bytes.")
        return name
