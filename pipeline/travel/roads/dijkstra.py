"""Dijkstra's search, stopped at a horizon. The kernels release the GIL, so threads run them side by side."""

from typing import NamedTuple

import numpy as np

from optimize.compiling import compiled
from optimize.travel import Flags, Floats, Indices
from pipeline.travel.roads.graph import Nodes, grouped
from pipeline.travel.roads.joining import Ends
from pipeline.travel.roads.nearest import SAME_SPOT_M
from pipeline.travel.roads.turns import Arcs

# A kernel passes a constant as np.int64, or Numba would compile its callee once more for that very number.
Count = int | np.int64
SAME_SPOT_M2 = SAME_SPOT_M**2


class Targets(NamedTuple):
    """The places searched for, listed by node (`at_nodes.head` is the place) and their feet sorted by stretch."""

    ends: Ends
    at_nodes: Arcs
    wanted: Flags
    wanted_count: int
    stretches: Nodes
    by_stretch: Nodes
    place_of_foot: Nodes


class DijkstraState(NamedTuple):
    """A search's working memory. `cost` is inf everywhere between searches."""

    cost: Floats
    arc: Nodes
    reached: Nodes
    keys: Floats
    nodes: Nodes


def targets_of(ends: Ends, nodes: int) -> Targets:
    places = np.arange(ends.leg.size, dtype=np.int32)
    first, entry = grouped(ends.node, nodes)
    wanted = first[1:] > first[:-1]
    order = np.argsort(ends.stretch, kind="stable").astype(np.int32)
    at_nodes = Arcs(first, np.repeat(places, np.diff(ends.first))[entry], ends.cost[entry])
    owner = np.repeat(places, np.diff(ends.first_foot))
    return Targets(ends, at_nodes, wanted, int(wanted.sum()), ends.stretch[order], order, owner)


def new_search(arcs: Arcs) -> DijkstraState:
    nodes = arcs.first.size - 1
    # Each arc queues a node at most once, and a place has at most two seeds for each arc or node.
    room = 2 * nodes + 3 * arcs.head.size + 64
    return DijkstraState(
        np.full(nodes, np.inf),
        np.empty(nodes, np.int32),
        np.empty(nodes, np.int32),
        np.empty(room),
        np.empty(room, np.int32),
    )


@compiled(nogil=True)
def settle(
    arcs: Arcs,
    search: DijkstraState,
    seeds: Nodes,
    seed_costs: Floats,
    limit: float,
    wanted: Flags,
    missing: Count,
) -> int:
    """Searches from the seeds until `limit`, or until `missing` wanted nodes are found.

    Gives how many nodes it reached. They lead `search.reached`, and the caller resets their cost.
    """
    first, heads, costs = arcs
    cost, via, reached, keys, nodes = search
    size = count = 0
    # The seeds are relaxed as the arcs of a node of their own.
    here, base, begin, stop = -1, 0.0, 0, seeds.size
    while True:
        for arc in range(begin, stop):
            head = np.uint32(seeds[arc] if here < 0 else heads[np.uint32(arc)])
            key = seed_costs[arc] if here < 0 else base + costs[np.uint32(arc)]
            if key < cost[head] and key <= limit:
                if cost[head] == np.inf:
                    reached[count] = head
                    count += 1
                cost[head] = key
                via[head] = -1 if here < 0 else arc
                slot = np.uint64(size)
                size += 1
                while slot > 0:
                    parent = (slot - np.uint64(1)) >> np.uint64(1)
                    if keys[parent] <= key:
                        break
                    keys[slot], nodes[slot] = keys[parent], nodes[parent]
                    slot = parent
                keys[slot], nodes[slot] = key, head
        while True:
            if size == 0 or missing == 0:
                return count
            here, base = nodes[0], keys[0]
            size -= 1
            key, last = keys[size], nodes[size]
            slot, child = np.uint64(0), np.uint64(1)
            while child < np.uint64(size):
                child += np.uint64(keys[child + np.uint64(1)] < keys[child])
                if keys[child] >= key:
                    break
                keys[slot], nodes[slot] = keys[child], nodes[child]
                slot, child = child, child + child + np.uint64(1)
            keys[slot], nodes[slot] = key, last
            if base == cost[here]:
                break
        missing -= wanted[here]
        begin, stop = first[here], first[here + 1]


@compiled(nogil=True)
def direct_trips(
    sources: Ends, source: int, targets: Targets, best: Floats, found: Nodes, count: Count
) -> Count:
    """Lowers `best` for the targets on the source's own stretches. New ones are added to `found`."""
    stretches, ends = targets.stretches, targets.ends
    for own in range(sources.first_foot[source], sources.first_foot[source + 1]):
        stretch = sources.stretch[own]
        low, high = 0, stretches.size
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if stretches[middle] < stretch else (low, middle)
        while low < stretches.size and stretches[low] == stretch:
            foot = targets.by_stretch[low]
            target = targets.place_of_foot[foot]
            low += 1
            cost, apart = np.inf, 0.0
            for way in range(2):
                # One mark is for leaving and the other for arriving, so they have opposite signs.
                ahead = -(sources.mark[own, way] + ends.mark[foot, way])
                if ahead >= 0:
                    cost = min(cost, ahead + sources.leg[source] + ends.leg[target])
            for axis in range(3):
                apart += (sources.spot[source, axis] - ends.spot[target, axis]) ** 2
            if apart < SAME_SPOT_M2:
                cost = 0.0
            if cost < best[target]:
                if best[target] == np.inf:
                    found[count] = target
                    count += 1
                best[target] = cost
    return count


@compiled(nogil=True)
def search_rows(
    arcs: Arcs,
    search: DijkstraState,
    sources: Ends,
    rows: Indices,
    targets: Targets,
    limit: float,
    sizes: Indices,
    columns: Nodes,
    values: Floats,
) -> tuple[int, int]:
    """One search for each of `rows`, while `columns` and `values` have room for its trips within `limit`.

    Gives the number of sources done, and of nodes reached. `sizes` gets the number of trips of each.
    """
    first, places, entry_costs = targets.at_nodes
    cost, reached = search.cost, search.reached
    best = np.full(targets.ends.leg.size, np.inf)
    found = np.empty(best.size, np.int32)
    filled = work = 0
    for row in range(rows.size):
        if filled + best.size > values.size:
            return row, work
        source = rows[row]
        low, high = sources.first[source], sources.first[source + 1]
        seeds, seed_costs = sources.node[low:high], sources.cost[low:high]
        nodes = settle(arcs, search, seeds, seed_costs, limit, targets.wanted, targets.wanted_count)
        work += nodes
        count = direct_trips(sources, source, targets, best, found, np.int64(0))
        for position in range(nodes):
            node = reached[position]
            for entry in range(first[node], first[node + 1]):
                target, trip = places[entry], cost[node] + entry_costs[entry]
                if trip < best[target]:
                    if best[target] == np.inf:
                        found[count] = target
                        count += 1
                    best[target] = trip
            cost[node] = np.inf
        begin = filled
        for position in range(count):
            target = found[position]
            if best[target] <= limit:
                columns[filled], values[filled] = target, best[target]
                filled += 1
            best[target] = np.inf
        sizes[row] = filled - begin
    return rows.size, work
