"""Wide searches in bulk, over a contraction hierarchy.

A search is one pass up the hierarchy and one down, with no queue, and each pass serves `LANES` sources (PHAST:
Delling, Goldberg, Nowatzyk and Werneck, 2011). Dijkstra's search crosses the core in between.
"""

import numpy as np

from optimize.compiling import compiled
from optimize.travel import Flags, Floats, Indices
from pipeline.travel.roads.dijkstra import DijkstraState, Targets, direct_trips, settle
from pipeline.travel.roads.hierarchy import Hierarchy
from pipeline.travel.roads.joining import Ends
from pipeline.travel.roads.turns import Arcs

LANES = 32


@compiled(nogil=True)
def above(arcs: Arcs, core: int, marked: Flags) -> None:
    """Marks every node that the arcs of a marked one lead to."""
    for node in range(core):
        if marked[node]:
            for arc in range(arcs.first[node], arcs.first[node + 1]):
                marked[arcs.head[arc]] = True


@compiled(nogil=True, inline="always")
def _relax(cost: Floats, node: int, other: int, step: float) -> None:
    to, source = np.uint64(node * LANES), np.uint64(other * LANES)
    for lane in range(LANES):
        trip, known = cost[source + np.uint64(lane)] + step, cost[to + np.uint64(lane)]
        cost[to + np.uint64(lane)] = trip if trip < known else known


@compiled(nogil=True)
def sweep(
    hierarchy: Hierarchy,
    needed: Flags,
    search: DijkstraState,
    cost: Floats,
    sources: Ends,
    rows: Indices,
    targets: Targets,
    limit: float,
    trips: Floats,
) -> None:
    """Fills `trips` (rows × targets) for up to `LANES` rows of `sources`. Values past `limit` may be too large.

    `needed` marks the ranks at or above the targets. `cost` is working memory for nodes × `LANES`.
    """
    rank, core, up, down = hierarchy
    lanes = len(trips)
    # Only the ranks that a source climbs through hold a cost; the others are cleared as they are needed.
    climbed = np.zeros(rank.size, np.bool_)
    for lane in range(lanes):
        for entry in range(sources.first[rows[lane]], sources.first[rows[lane] + 1]):
            climbed[rank[sources.node[entry]]] = True
    above(up, core, climbed)
    for node in range(rank.size):
        if climbed[node] or needed[node] or node >= core:
            for lane in range(LANES):
                cost[node * LANES + lane] = np.inf
    for lane in range(lanes):
        for entry in range(sources.first[rows[lane]], sources.first[rows[lane] + 1]):
            at = rank[sources.node[entry]] * LANES + lane
            cost[at] = min(cost[at], sources.cost[entry])
    for node in range(core):
        if climbed[node]:
            for arc in range(up.first[node], up.first[node + 1]):
                _relax(cost, up.head[arc], node, up.cost[arc])

    seeds, seed_costs = np.empty(rank.size - core, np.int32), np.empty(rank.size - core)
    for lane in range(lanes):
        for node in range(core, rank.size):
            seeds[node - core], seed_costs[node - core] = node, cost[node * LANES + lane]
        for position in range(settle(up, search, seeds, seed_costs, limit, needed, np.int64(-1))):
            node = search.reached[position]
            cost[node * LANES + lane], search.cost[node] = search.cost[node], np.inf

    for node in range(core - 1, -1, -1):
        if needed[node]:
            for arc in range(down.first[node], down.first[node + 1]):
                _relax(cost, node, down.head[arc], down.cost[arc])

    ends, best = targets.ends, np.empty(LANES)
    for target in range(ends.leg.size):
        best[:] = np.inf
        for entry in range(ends.first[target], ends.first[target + 1]):
            at = rank[ends.node[entry]] * LANES
            for lane in range(LANES):
                best[lane] = min(best[lane], cost[at + lane] + ends.cost[entry])
        for lane in range(lanes):
            trips[lane, target] = best[lane]
    found = np.empty(ends.leg.size, np.int32)
    for lane in range(lanes):
        direct_trips(sources, rows[lane], targets, trips[lane], found, np.int64(0))
