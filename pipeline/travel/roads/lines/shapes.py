"""A layer's lines as runs of vertices."""

from dataclasses import dataclass

import numpy as np
import shapely

from optimize.travel import Flags, Floats, Indices
from pipeline.errors import InputError
from pipeline.geometry import WGS84, local_crs, transform
from pipeline.io.readers.table import InputTable
from pipeline.wording import counted


@dataclass(frozen=True)
class LayerLines:
    """`line` numbers each vertex's line from 0, in order, and `row` gives each line's row of the table.

    `node` numbers the vertices where the format itself says which of them are one.
    """

    xy: Floats
    line: Indices
    row: Indices
    node: Indices | None = None

    def take(self, kept: Flags) -> "LayerLines":
        """The lines marked in `kept`."""
        on = kept[self.line]
        node = None if self.node is None else self.node[on]
        return LayerLines(self.xy[on], (np.cumsum(kept) - 1)[self.line[on]], self.row[kept], node)

    def segments(self) -> Floats:
        """Segments × their two ends × xy."""
        first = np.flatnonzero(self.line[1:] == self.line[:-1])
        return np.stack([self.xy[first], self.xy[first + 1]], axis=1)


def lines_of(table: InputTable) -> LayerLines:
    """Each part of a multi-part shape is a line of its own."""
    if table.geometry is None:
        raise InputError(
            f'{table.label} holds no lines. Name a road layer, or set source = "matrix" for a table of travel.'
        )
    parts, row = shapely.get_parts(table.geometry.to_numpy(), return_index=True)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, inner = shapely.get_parts(parts, return_index=True)
        row = row[inner]
    is_line = (shapely.get_dimensions(parts) == 1) & ~shapely.is_empty(parts)
    if not is_line.any():
        raise InputError(
            f"{table.label} holds points or polygons, but roads are lines. Check `path` and `layer`."
        )
    if others := len(table) - np.unique(row[is_line]).size:
        table.audit.warn("roads", f"{table.label}: {counted(others, 'row')} without a line, left out.")
    xy, line = shapely.get_coordinates(parts[is_line], return_index=True)
    return LayerLines(xy, line, row[is_line])


def flattened(xy: Floats, plane_m: float | None) -> Floats:
    """x and y in metres."""
    return xy * plane_m if plane_m else transform(xy, WGS84, local_crs(xy))


def end_vertices(line: Indices) -> tuple[Indices, Indices]:
    """The first and the last vertex of each line."""
    first = np.flatnonzero(np.diff(line, prepend=-1))
    return first, np.append(first[1:], line.size) - 1


def chainage(flat: Floats, line: Indices) -> Floats:
    """The length drawn up to each vertex, with the lines laid end to end."""
    step = np.hypot(*np.diff(flat, axis=0).T) * (line[1:] == line[:-1])
    return np.concatenate([[0], np.cumsum(step)])
