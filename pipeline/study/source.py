"""Keys that every file-backed section shares."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

# The name of a column, or a number that stands for every row.
Column = str | float | None
Scalar = str | int | float | bool


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Source(Section):
    """A file, and how to read it."""

    path: str | None = None
    url: str | None = None
    # One checksum, or one per file name or ending for a file with sidecars.
    sha256: str | dict[str, str] | None = None
    credit: str | None = None

    crs: str | int | None = None
    layer: str | None = None
    sheet: str | Annotated[int, Field(ge=1)] | None = None
    header_row: Annotated[int, Field(ge=1)] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Annotated[str, Field(pattern=r"^[.,]$")] | None = None
    nodata: float | list[float] | None = None
    filter: dict[str, Scalar | list[Scalar]] = {}

    @property
    def has_file(self) -> bool:
        return self.path is not None or self.url is not None


class Places(Source):
    """A source whose rows are places."""

    id: str | None = None
    name: str | None = None
    lon: Column = None
    lat: Column = None
    x: Column = None
    y: Column = None
    address: str | list[str] | None = None


class Limits(Section):
    """The largest inputs that are read. Each can be raised under `[limits]`."""

    file_mb: Annotated[float, Field(gt=0)] = 8_000
    unpacked_mb: Annotated[float, Field(gt=0)] = 8_000
    rows: Annotated[int, Field(gt=0)] = 30_000_000
    raster_cells: Annotated[int, Field(gt=0)] = 400_000_000
    # Default: the memory that the machine has.
    memory_gb: Annotated[float, Field(gt=0)] | None = None
