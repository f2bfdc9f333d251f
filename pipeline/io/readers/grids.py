"""Statistical grids, whose cell ids hold their coordinates."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pipeline.errors import InputError
from pipeline.io.readers.columns import InputTable
from pipeline.io.readers.numbers import arrow_text
from pipeline.wording import quoted

EUROPEAN_GRID = "EPSG:3035"
_SIZE = r"(?P<size>[1-9]\d{0,5})(?P<unit>k?m)"
_NORTH, _EAST = r"(?P<north>\d{1,9})", r"(?P<east>\d{1,9})"


@dataclass(frozen=True)
class _IdFormat:
    """An id names a cell's south-west corner. Without `crs` it also names its system, and is in whole metres.

    The short forms drop as many zeros from each coordinate as the cell's size ends in.
    """

    pattern: str
    crs: str | None = None


_FORMATS = (
    # INSPIRE, as in Eurostat's, INSEE's and the German 2022 grids: CRS3035RES200mN2920000E4250000.
    _IdFormat(rf"(?i)^(?:[a-z]{{2}}_)?CRS(?P<epsg>\d{{4,5}})RES{_SIZE}N{_NORTH}E{_EAST}$"),
    _IdFormat(rf"(?i)^{_SIZE}N{_NORTH}E{_EAST}$", EUROPEAN_GRID),
    _IdFormat(rf"(?i)^{_SIZE}E{_EAST}N{_NORTH}$", EUROPEAN_GRID),
    # Det Danske Kvadratnet: 100m_61901_7056.
    _IdFormat(rf"(?i)^{_SIZE}_{_NORTH}_{_EAST}$", "EPSG:25832"),
)


def grid_column(table: InputTable) -> str | None:
    """The column of cell ids. INSEE also lists the larger cells around each, so the finest is taken."""
    sizes = {}
    for column, cells in table.first_texts().items():
        if found := [match for cell in cells for form in _FORMATS if (match := re.match(form.pattern, cell))]:
            sizes[column] = max(int(cell["size"]) * 1000 ** (len(cell["unit"]) - 1) for cell in found)
    return min(sizes, key=lambda column: sizes[column], default=None)


def cell_centres(table: InputTable, column: str) -> tuple[NDArray[np.float64], str]:
    """The x and y of each row's cell, NaN where its id is none of the grid's; and their system."""
    first = table.first_texts()[column]
    form = next(form for form in _FORMATS if any(re.match(form.pattern, cell) for cell in first))
    parts = pc.extract_regex(arrow_text(table.text(column)), form.pattern)

    def numbers(name: str) -> NDArray[np.float64]:
        return pc.cast(pc.struct_field(parts, name), pa.float64()).to_numpy(zero_copy_only=False)

    letters = pc.utf8_length(pc.struct_field(parts, "unit")).to_numpy(zero_copy_only=False)
    size = numbers("size") * 1000.0 ** (letters - 1)
    scale = 10.0 ** sum(size % 10**zeros == 0 for zeros in range(1, 6)) if form.crs else 1.0
    centres = np.column_stack([numbers(axis) * scale + size / 2 for axis in ("east", "north")])
    if form.crs:
        return centres, form.crs
    systems = [f"EPSG:{code}" for code in pc.unique(pc.struct_field(parts, "epsg")).drop_null().to_pylist()]
    if len(systems) > 1:
        raise InputError(
            f"{table.label}: column {quoted(column)} names cells in both {systems[0]} and {systems[1]}. "
            "Keep one grid in a file."
        )
    return centres, systems[0]
