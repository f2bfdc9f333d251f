"""The compact graph that every road file ends in."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray

from optimize.travel import Flags, Floats, Indices
from pipeline.distance import in_space
from pipeline.geometry import WGS84
from pipeline.io.store.tags import stored

Nodes = NDArray[np.int32]


@stored("roads")
@dataclass
class Roads:
    """Vertices, and the straight segments between them in the order of their roads.

    `xy` is longitude and latitude, or x and y on a plane with `plane_m` metres to the unit. A speed of 0
    bars that direction. `main` marks the main network, in which every place can reach every other.
    """

    xy: Floats
    plane_m: float | None
    start: Nodes
    end: Nodes
    metres: Floats
    forward_kmh: Floats
    backward_kmh: Floats
    bridge: Flags
    road_class: Nodes
    classes: list[str]
    main: Flags

    @property
    def main_share(self) -> float:
        """The share of the vertices that lie on the main network."""
        return np.union1d(self.start[self.main], self.end[self.main]).size / len(self.xy)

    @property
    def connected_share(self) -> float:
        """The share of the vertices in the largest part that hangs together, one-way rules aside."""
        label = _components(len(self.xy), self.start, self.end, "weak")
        return np.bincount(label).max() / len(self.xy)

    def lines(self) -> gpd.GeoDataFrame:
        """The roads for a map, with `road_class`."""
        begins = np.ones(len(self.start), dtype=bool)
        begins[1:] = (self.start[1:] != self.end[:-1]) | (self.road_class[1:] != self.road_class[:-1])
        first = np.flatnonzero(begins)
        line = np.cumsum(begins) - 1
        geometry = shapely.linestrings(
            self.xy[np.insert(self.end, first, self.start[first])],
            indices=np.insert(line, first, line[first]),
        )
        names = np.array(self.classes)[self.road_class[first]]
        return gpd.GeoDataFrame({"road_class": names}, geometry=geometry, crs=None if self.plane_m else WGS84)


def in_metres(xy: Floats, plane_m: float | None) -> Floats:
    """x, y, z in metres, in which road geometry is worked out."""
    return in_space(xy * plane_m, plane=True) if plane_m else in_space(xy)


def _components(count: int, tails: Indices, heads: Indices, connection: str) -> Indices:
    """The label of each vertex's "weak" or "strong" component."""
    # Every run that writes outputs imports this module, and most of them never come here.
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    adjacency = csr_array((np.ones(tails.size), (tails, heads)), shape=(count, count))
    return connected_components(adjacency, connection=connection)[1]


def largest_part(
    count: int, start: Indices, end: Indices, forward: Flags, backward: Flags, metres: Floats
) -> Flags:
    """The vertices of the longest part in which each can reach each other.

    One-way lines that mostly form no loop, such as a single street, have no such part to speak of. Then
    it is the longest part that hangs together.
    """
    tails, heads = (
        np.concatenate([start[forward], end[backward]]),
        np.concatenate([end[forward], start[backward]]),
    )
    if not tails.size:
        return np.zeros(count, dtype=bool)
    parts = []
    for connection in ("strong", "weak"):
        label = _components(count, tails, heads, connection)
        inside = (label[start] == label[end]) & (forward | backward)
        length = np.bincount(label[start[inside]], metres[inside], minlength=1)
        parts.append((label == length.argmax(), length.max()))
    (strong, strong_m), (weak, weak_m) = parts
    return strong if strong_m >= weak_m / 4 else weak
