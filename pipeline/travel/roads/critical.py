"""The places along the streets where a site could cover the most.

Walking along a segment, each demand point comes into reach and drops out again at critical points (Church
and Meadows, 1979). Coverage peaks between a point where one comes in and the next point, if one drops out
there. So the middles of those stretches, with the vertices, hold a best spot for any site. A middle is taken
rather than a critical point, so that a rounded coordinate does not lose anyone.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import csr_array

from optimize.travel import TOLERANCE, Floats, Indices
from pipeline.travel.roads.graph import segment_ends
from pipeline.travel.roads.joining import snap
from pipeline.travel.roads.nearest import NearestPoints
from pipeline.travel.roads.network import Network
from pipeline.travel.roads.routing import IndexedPoints, Routing

# At one position they sort in this order, so a trip of exactly the limit counts and a hazard's edge does not.
EDGE, ENTERS, LEAVES = 0, 1, 2


class CoverageEvents(NamedTuple):
    segment: Indices
    along: Floats
    kind: Indices


class SegmentEnds(NamedTuple):
    """The segments that a site can stand on, and for each end of those its row in `places`.

    At a junction each segment has a place of its own just inside it, since the turn into it counts.
    """

    segments: Indices
    rows: Indices
    places: IndexedPoints


def ends_of_segments(routing: Routing) -> SegmentEnds:
    junctions, segments = routing.junctions, np.flatnonzero(routing.network.joinable)
    halves = (2 * segments[:, None] + np.arange(2)).ravel()
    vertex = junctions.half_tail[halves]
    _, sample, rows = np.unique(
        np.where(junctions.number[vertex] >= 0, -1 - halves, vertex), return_index=True, return_inverse=True
    )
    half, count = halves[sample], sample.size
    feet = NearestPoints(
        half // 2, (half % 2).astype(np.float64), np.zeros(count), np.zeros(count, dtype=bool)
    )
    # No spot, or a demand point on the junction itself would be 0 away whatever the turn.
    places = snap(routing.graph, feet, np.full((count, 3), np.nan), at_junctions=False)
    return SegmentEnds(segments, rows.reshape(-1, 2), IndexedPoints(places))


def coverage_events(
    routing: Routing, demand: IndexedPoints, ends: SegmentEnds, limits: Sequence[float], to_site: bool
) -> Iterator[CoverageEvents]:
    """Where each demand point comes into and drops out of reach, for each of the limits."""
    network = routing.network
    # What it costs to move the site one whole segment onwards, and one back.
    onwards, back = (network.forward, network.backward) if to_site else (network.backward, network.forward)
    trips = routing.table(ends.places, demand, max(*limits, 0.0), from_rows=not to_site)
    cells = csr_array((np.arange(1, len(trips) + 1), trips.site, trips.starts), shape=trips.shape)
    feet, legs = demand.joined.feet, demand.joined.leg
    at_start, at_end = cells[ends.rows[:, 0]], cells[ends.rows[:, 1]]
    for limit in limits:
        limit *= 1 + TOLERANCE / 2
        for near, cost, kind in ((at_start, onwards, LEAVES), (at_end, back, ENTERS)):
            segment = np.repeat(ends.segments, np.diff(near.indptr))
            share = _share(limit - trips.value[near.data - 1], cost[segment])
            # Against a one-way rule the reach ends at the vertex, which is a candidate in any case.
            inside = (share > 0) & (share < 1)
            yield _events(segment[inside], share[inside] if kind == LEAVES else 1 - share[inside], kind)
        # On the segment that a demand point joins, its reach also spreads from that spot.
        own, along, spare = (
            feet.segment[legs <= limit],
            feet.along[legs <= limit],
            limit - legs[legs <= limit],
        )
        yield _events(own, along + _share(spare, onwards[own]), LEAVES)
        yield _events(own, along - _share(spare, back[own]), ENTERS)


def gateway_events(network: Network) -> Iterator[CoverageEvents]:
    """Where an end-only road leaves a public one, a site just inside it has ways that the junction lacks."""
    vertex = np.column_stack([network.start, network.end])
    public = np.isin(vertex, vertex[~network.end_only])
    segment, side = np.nonzero(public & network.end_only[:, None])
    yield _events(segment[side == 0], np.zeros((side == 0).sum()), ENTERS)
    yield _events(segment[side == 1], np.ones((side == 1).sum()), LEAVES)
    # Coverage that is the same all along the segment has no event of its own.
    yield _events(segment[side == 0], np.ones((side == 0).sum()), EDGE)
    yield _events(segment[side == 1], np.zeros((side == 1).sum()), ENTERS)


def edge_events(network: Network, shapes: Sequence[shapely.Geometry]) -> Iterator[CoverageEvents]:
    """Where the segments cross a hazard's edge. A stretch ends there, and another begins."""
    points, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(shapes)), return_index=True)
    sides = shapely.linestrings(np.stack([points[:-1], points[1:]], axis=1)[ring[1:] == ring[:-1]])
    roads = shapely.linestrings(
        np.stack(segment_ends(network.xy, network.start, network.end, network.plane_m), axis=1)
    )
    segment, side = shapely.STRtree(sides).query(roads, "intersects")
    met, pair = shapely.get_coordinates(shapely.intersection(roads[segment], sides[side]), return_index=True)
    along = shapely.line_locate_point(roads[segment[pair]], shapely.points(met), normalized=True)
    yield _events(segment[pair], along, EDGE)
    yield _events(segment[pair], along, ENTERS)


def peaks(events: Sequence[CoverageEvents]) -> tuple[Indices, Floats]:
    """The segment and position of each stretch where coverage peaks."""
    segment, along, kind = (np.concatenate(column) for column in zip(*events, strict=True))
    order = np.lexsort((kind, along, segment))
    segment, along, kind = segment[order], along[order], kind[order]
    peak = np.flatnonzero((segment[1:] == segment[:-1]) & (kind[:-1] == ENTERS) & (kind[1:] != ENTERS))
    return segment[peak], (along[peak] + along[peak + 1]) / 2


def _share(spare: Floats, cost: Floats) -> Floats:
    return spare / np.maximum(cost, 1e-15)


def _events(segment: Indices, along: Floats, kind: int) -> CoverageEvents:
    inside = (along >= 0) & (along <= 1)
    return CoverageEvents(
        segment[inside].astype(np.int32), along[inside], np.full(inside.sum(), kind, dtype=np.int8)
    )
