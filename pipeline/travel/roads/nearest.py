"""Where a point meets the road: the nearest place on any segment."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from optimize.travel import Floats, Indices
from pipeline.distance import SHORT_M, distances, on_surface
from pipeline.travel.roads.graph import in_metres
from pipeline.travel.roads.network import Network

# OpenStreetMap holds positions to about a centimetre, so anything closer is the same spot.
SAME_SPOT_M = 0.01
PIECE_M = 40.0
COMPARED_AT_ONCE = 200_000


@dataclass(frozen=True)
class NearestPoints:
    """For each point: its segment, how far along that it lands (0 to 1), and the metres to there."""

    segment: Indices
    along: Floats
    metres: Floats


class SegmentIndex:
    """Finds nearest segments through the midpoints of their pieces, since a tree of points is far quicker."""

    def __init__(self, network: Network) -> None:
        self.plane_m = network.plane_m
        self.vertices = in_metres(network.xy, network.plane_m)
        self.origin = self.vertices[network.start]
        self.span = self.vertices[network.end] - self.origin
        self.length = np.sqrt(np.einsum("ij,ij->i", self.span, self.span))
        longest = max(PIECE_M, float(self.length.mean()))
        pieces = np.ceil(self.length / longest).astype(np.int64).clip(min=1)
        self.segment = np.repeat(np.arange(pieces.size), pieces)
        place = np.arange(self.segment.size) - (np.cumsum(pieces) - pieces)[self.segment]
        middles = self._at(self.segment, (place + 0.5) / pieces[self.segment])
        self.slack = longest / 2
        self.tree = KDTree(middles, leafsize=32, balanced_tree=False, compact_nodes=False)

    def nearest(self, xy: Floats) -> NearestPoints:
        points = in_metres(xy, self.plane_m)
        segment = np.zeros(len(xy), dtype=np.int64)
        unsure, neighbours = np.arange(len(xy)), 6
        while unsure.size:
            neighbours = min(neighbours, self.segment.size)
            blocks = np.array_split(unsure, -(-unsure.size * neighbours // COMPARED_AT_ONCE))
            unsure = np.concatenate([self._look(points, rows, neighbours, segment) for rows in blocks])
            neighbours *= 4
        length = self.length[segment]
        along = self._along(points, segment)
        along[(1 - along) * length < SAME_SPOT_M] = 1.0
        along[along * length < SAME_SPOT_M] = 0.0
        every = np.arange(len(xy))
        metres = distances(xy, self._on_map(segment, along), every, every, bool(self.plane_m)) * (
            self.plane_m or 1
        )
        return NearestPoints(segment, along, np.where(metres < SAME_SPOT_M, 0.0, metres))

    def position(self, segment: Indices, along: Floats) -> Floats:
        """The coordinates that `nearest` would put at these places."""
        # A segment is a chord under the curved ground, so rising to the surface shifts a point a little.
        shift = self._along(in_metres(self._on_map(segment, along), self.plane_m), segment) - along
        return self._on_map(segment, along - shift)

    def _look(self, points: Floats, rows: Indices, neighbours: int, segment: Indices) -> Indices:
        """Fills in the best of so many neighbours, and gives the rows for which another may be better."""
        reach, piece = (
            found.reshape(rows.size, neighbours) for found in self.tree.query(points[rows], neighbours)
        )
        choices = self.segment[piece]
        here = points[rows, None]
        offset = here - self._at(choices, self._along(here, choices))
        away = np.sqrt(np.einsum("...i,...i->...", offset, offset))
        least = away.min(axis=1)
        # Ties go to the first segment, so the answer does not depend on how the tree was searched.
        segment[rows] = np.where(away <= least[:, None] + 1e-6, choices, self.length.size).min(axis=1)
        if neighbours == self.segment.size:
            return rows[:0]
        # Seen from far away, every road is about as near as any other.
        return rows[(reach[:, -1] - self.slack <= least + 1e-6) & (least < SHORT_M)]

    def _along(self, points: Floats, segment: Indices) -> Floats:
        ahead = np.einsum("...i,...i->...", points - self.origin[segment], self.span[segment])
        return (ahead / np.maximum(self.length[segment] ** 2, 1e-18)).clip(0, 1)

    def _at(self, segment: Indices, along: Floats) -> Floats:
        return self.origin[segment] + along[..., None] * self.span[segment]

    def _on_map(self, segment: Indices, along: Floats) -> Floats:
        return on_surface(self._at(segment, along), bool(self.plane_m)) / (self.plane_m or 1)
