"""Wide searches in bulk, over a contraction hierarchy.

A search is one pass up the hierarchy and one down, with no queue, and each pass serves `LANES` sources (PHAST:
Delling, Goldberg, Nowatzyk and Werneck, 2011). Dijkstra's search crosses the core in between.
"""

import numpy as np

from optimize.compiling import compiled
from optimize.travel import Flags, Floats
from pipeline.travel.roads.dijkstra import DijkstraState, Targets, direct_trips, settle
from pipeline.travel.roads.hierarchy import Hierarchy
from pipeline.travel.roads.junctions import Arcs, Ends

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
    targets: Targets,
    limit: float,
    trips: Floats,
) -> None:
    """Fills `trips` (sources × targets) for up to `LANES` sources. Values past `limit` may be too large.

    `needed` marks the ranks at or above the targets. `cost` is working memory for nodes × `LANES`.
    """
    rank, core, up, down = hierarchy
    lanes = len(trips)
    # Only the ranks that a source climbs through hold a cost; the others are cleared as they are needed.
    climbed = np.zeros(rank.size, np.bool_)
    for lane in range(lanes):
        for side in range(2):
            climbed[rank[sources.node[lane, side]]] = True
    above(up, core, climbed)
    for node in range(rank.size):
        if climbed[node] or needed[node] or node >= core:
            for lane in range(LANES):
                cost[node * LANES + lane] = np.inf
    for lane in range(lanes):
        for side in range(2):
            at = rank[sources.node[lane, side]] * LANES + lane
            cost[at] = min(cost[at], sources.cost[lane, side])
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

    nodes, costs = targets.ends.node, targets.ends.cost
    for target in range(len(nodes)):
        one, other = rank[nodes[target, 0]] * LANES, rank[nodes[target, 1]] * LANES
        for lane in range(lanes):
            trips[lane, target] = min(
                cost[one + lane] + costs[target, 0], cost[other + lane] + costs[target, 1]
            )
    found = np.empty(len(nodes), np.int32)
    for lane in range(lanes):
        direct_trips(sources, lane, targets, trips[lane], found, np.int64(0))
