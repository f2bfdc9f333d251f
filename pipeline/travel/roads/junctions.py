"""The graph that is searched: junctions, and the streets between them with their shape points folded away."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from optimize.compiling import compiled
from optimize.travel import Flags, Floats, Indices
from pipeline.travel.roads.graph import Nodes
from pipeline.travel.roads.nearest import NearestPoints
from pipeline.travel.roads.network import Network


class Arcs(NamedTuple):
    """`first[v]:first[v + 1]` are the arcs that leave node v."""

    first: Nodes
    head: Nodes
    cost: Floats


class Ends(NamedTuple):
    """Places as the start or the finish of trips.

    `cost` (places × 2) is between the place and its street's two `node`s, with the leg. Within one `stretch`
    a trip needs no junction: it takes both legs, and the growth in either column of `mark` where that is
    not negative. A mark is NaN against a one-way rule. Places with one `spot` are 0 apart.
    """

    node: Nodes
    cost: Floats
    leg: Floats
    stretch: Nodes
    mark: Floats
    spot: Floats

    def take(self, rows: Indices) -> "Ends":
        return Ends._make(np.ascontiguousarray(column[rows]) for column in self)


@dataclass(frozen=True)
class SnappedPoints:
    """Places on the network, for the trips that leave them and those that arrive."""

    feet: NearestPoints
    street: Indices
    leaving: Ends
    arriving: Ends


class Junctions:
    """A street is a run of segments with one one-way rule and no side road. A closed segment is its own."""

    def __init__(self, network: Network, vertices: Floats) -> None:
        self.network = network
        # Each segment has two halves: 2s leaves its start, and 2s + 1 its end.
        vertex = np.column_stack([network.start, network.end]).ravel()
        cost = np.column_stack([network.forward, network.backward]).ravel()
        walk, self.street_first, before, self.total = _walk(_onward(vertex, cost, network.closed), cost)
        self.walk, self.half_cost = walk, cost
        # By segment: its street, whether the street runs against it, and the costs up to it in both directions.
        self.street = np.empty(walk.size, dtype=np.int64)
        self.street[walk // 2] = np.repeat(np.arange(len(self.total)), np.diff(self.street_first))
        self.step = np.empty(walk.size, dtype=np.int64)
        self.step[walk // 2] = np.arange(walk.size)
        self.before = before
        self.closed = network.closed[walk[self.street_first[:-1]] // 2]

        ends = np.column_stack(
            [vertex[walk[self.street_first[:-1]]], vertex[walk[self.street_first[1:] - 1] ^ 1]]
        )
        junctions = np.unique(ends)
        # Neighbours on the map become neighbours in memory.
        self.vertex = junctions[KDTree(vertices[junctions], balanced_tree=False, compact_nodes=False).indices]
        number = np.zeros(len(vertices), dtype=np.int32)
        number[self.vertex] = np.arange(junctions.size)
        self.ends: Nodes = number[ends]
        self.count = junctions.size

    @cached_property
    def passable(self) -> Flags:
        """Streets × 2: whether each can be driven from end to end, along and against."""
        return np.isfinite(self.total) & ~self.closed[:, None]

    @cached_property
    def outward(self) -> tuple[Arcs, Indices]:
        """The arcs, and for each 2 × its street, plus 1 if it runs against that."""
        return self._arcs(self.ends, self.ends[:, ::-1])

    @cached_property
    def inward(self) -> Arcs:
        """The arcs reversed, to search back from where trips finish."""
        return self._arcs(self.ends[:, ::-1], self.ends)[0]

    def _arcs(self, tail: Nodes, head: Nodes) -> tuple[Arcs, Indices]:
        usable = np.flatnonzero(self.passable & (tail != head))
        usable = usable[np.argsort(tail.ravel()[usable], kind="stable")]
        first = np.searchsorted(tail.ravel()[usable], np.arange(self.count + 1)).astype(np.int32)
        return Arcs(first, head.ravel()[usable], self.total.ravel()[usable]), usable

    def join(self, feet: NearestPoints, spots: Floats) -> SnappedPoints:
        network, segment = self.network, feet.segment
        street, step = self.street[segment], self.step[segment]
        half = self.walk[step]
        along = np.where(half & 1, 1 - feet.along, feet.along)
        costs = np.column_stack([self.half_cost[half], self.half_cost[half ^ 1]])
        costs[np.isinf(costs)] = np.nan
        mark = self.before[step] + network.rounded(costs * along[:, None])
        total = self.total[street]

        to_start, to_end = (
            feet.along <= network.dry_start[segment],
            1 - feet.along <= network.dry_end[segment],
        )
        dry = np.where(
            (half & 1)[:, None], np.column_stack([to_end, to_start]), np.column_stack([to_start, to_end])
        )
        at_junction = np.column_stack(
            [
                (step == self.street_first[street]) & (along == 0),
                (step == self.street_first[street + 1] - 1) & (along == 1),
            ]
        )
        leg = network.rounded(feet.metres * network.access_per_m)

        def to_nodes(first: Floats, last: Floats) -> Floats:
            cost = np.column_stack([first, last])
            return np.where(at_junction, 0.0, np.where(dry & ~np.isnan(cost), cost, np.inf)) + leg[:, None]

        leaving = to_nodes(mark[:, 1], total[:, 0] - mark[:, 0])
        arriving = to_nodes(mark[:, 0], total[:, 1] - mark[:, 1])
        # A closed street has three stretches: dry at one end, dry at the other, and under the hazard.
        stretch = (3 * street + np.where(dry[:, 0], 0, np.where(dry[:, 1], 1, 2))).astype(np.int32)
        mark[~dry.any(axis=1)] = np.nan
        mark[:, 1] *= -1
        nodes = self.ends[street]
        return SnappedPoints(
            feet,
            street,
            Ends(nodes, leaving, leg, stretch, mark, spots),
            Ends(nodes, arriving, leg, stretch, -mark, spots),
        )


def _onward(vertex: Nodes, cost: Floats, closed: Flags) -> Indices:
    """For each half, the other half at its vertex where a street simply goes on there; else -1."""
    twos = np.flatnonzero(np.bincount(vertex)[vertex] == 2)
    one, other = twos[np.argsort(vertex[twos], kind="stable")].reshape(-1, 2).T
    allowed = np.isfinite(cost)
    same = (allowed[one ^ 1] == allowed[other]) & (allowed[other ^ 1] == allowed[one])
    same &= ~closed[one // 2] & ~closed[other // 2]
    onward = np.full(vertex.size, -1, dtype=np.int64)
    onward[one[same]], onward[other[same]] = other[same], one[same]
    return onward


@compiled()
def _walk(onward: Indices, cost: Floats) -> tuple[Indices, Indices, Floats, Floats]:
    """Strings the segments into streets.

    Gives the halves in street order, where each street begins among them, the cost along and against the
    street before each half, and each street's totals.
    """
    segments = onward.size // 2
    walk = np.empty(segments, np.int64)
    first = np.empty(segments + 1, np.int64)
    before = np.empty((segments, 2))
    total = np.empty((segments, 2))
    seen = np.zeros(segments, np.bool_)
    steps = streets = 0
    # The second round takes the rings that have no junction at all.
    for rings in range(2):
        for begin in range(onward.size):
            if seen[begin // 2] or (onward[begin] >= 0 and rings == 0):
                continue
            first[streets] = steps
            half, along, against = begin, 0.0, 0.0
            while half >= 0 and not seen[half // 2]:
                seen[half // 2] = True
                walk[steps], before[steps, 0], before[steps, 1] = half, along, against
                along += cost[half]
                against += cost[half ^ 1]
                steps += 1
                half = onward[half ^ 1]
            total[streets, 0], total[streets, 1] = along, against
            streets += 1
    first[streets] = steps
    return walk, first[: streets + 1], before, total[:streets]
