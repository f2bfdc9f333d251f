"""Wide searches in bulk: a contraction hierarchy, swept for many sources at once.

Junctions are taken out fewest neighbours first, and their neighbours joined directly. Every shortest path
then climbs that order and descends it again, so a search is two passes over an array with no queue, and one
pass serves `LANES` sources (PHAST: Delling, Goldberg, Nowatzyk and Werneck, 2011). Junctions with too many
neighbours stay as a core, which Dijkstra's search crosses.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from optimize.travel import Flags, Floats, Indices
from pipeline.roads.dijkstra import Search, Targets, direct_trips, settle
from pipeline.roads.graph import Nodes
from pipeline.roads.junctions import Arcs, Ends, Junctions

LANES = 32
MOST_NEIGHBOURS = 96


class Hierarchy(NamedTuple):
    """Nodes go by `rank`. `up` leads from each to higher ones, and `down` lists the higher ones that lead to
    it. From rank `core` on, `up` holds all arcs among the core. Swapping the two reverses every trip."""

    rank: Nodes
    core: int
    up: Arcs
    down: Arcs

    def reversed(self) -> "Hierarchy":
        return Hierarchy(self.rank, self.core, self.down, self.up)


def contract(junctions: Junctions, most_neighbours: int = MOST_NEIGHBOURS) -> Hierarchy:
    count = junctions.count
    streets = np.flatnonzero(junctions.passable.any(axis=1) & (junctions.ends[:, 0] != junctions.ends[:, 1]))
    ends = junctions.ends[streets].astype(np.int64)
    cost = np.where(junctions.passable[streets], junctions.total[streets], np.inf)
    pairs, pair = np.unique(ends.ravel() * count + ends[:, ::-1].ravel(), return_inverse=True)
    out, back = np.full(pairs.size, np.inf), np.full(pairs.size, np.inf)
    np.minimum.at(out, pair, cost.ravel())
    np.minimum.at(back, pair, cost[:, ::-1].ravel())
    first = np.searchsorted(pairs, np.arange(count + 1) * count)
    lists = _Lists(
        first[:-1].copy(), np.diff(first), np.diff(first), (pairs % count).astype(np.int32), out, back
    )

    rank = np.full(count, -1, dtype=np.int32)
    state = np.array([pairs.size, 0, 1], dtype=np.int64)
    while not _eliminate(lists, rank, state, most_neighbours):
        more = max(lists.head.size, 4096)
        lists = _Lists(
            *lists[:3], *(np.concatenate([column, np.empty(more, column.dtype)]) for column in lists[3:])
        )
    core = int(state[1])
    rank[rank < 0] = np.arange(core, count)

    order = np.argsort(rank)
    sizes = lists.size[order]
    tail = np.repeat(np.arange(count), sizes)
    slot = np.arange(tail.size) + (lists.begin[order] - np.cumsum(sizes) + sizes)[tail]
    head = rank[lists.head[slot]]
    first = np.concatenate([[0], np.cumsum(sizes)])
    out, back = lists.out[slot], lists.back[slot]

    def arcs(costs: Floats) -> Arcs:
        kept = np.isfinite(costs)
        return Arcs(np.concatenate([[0], np.cumsum(kept)])[first].astype(np.int32), head[kept], costs[kept])

    return Hierarchy(rank, core, arcs(out), arcs(back))


class _Lists(NamedTuple):
    """Each node's neighbours at `begin:begin + size` of a shared pool, with the cost out to them and back."""

    begin: Indices
    size: Indices
    room: Indices
    head: Nodes
    out: Floats
    back: Floats


@njit(cache=True, nogil=True)
def _eliminate(lists: _Lists, rank: Nodes, state: Indices, most: int) -> bool:
    """Takes out nodes with up to `most` neighbours. False if it must be called again with a larger pool.

    `state` is the pool's fill, the nodes ranked, and the number of neighbours now allowed.
    """
    begin, size, room, head, out, back = lists
    slot_of = np.full(rank.size, -1, np.int64)
    touched = np.zeros(rank.size, np.int64)
    waiting = np.arange(rank.size)
    left, sweep = rank.size, 0
    while left and state[2] <= most:
        sweep += 1
        kept, before = 0, state[1]
        for position in range(left):
            node = waiting[position]
            if rank[node] >= 0:
                continue
            # Skipping the neighbours of what this sweep took keeps the hierarchy shallow.
            if size[node] > state[2] or touched[node] == sweep:
                waiting[kept] = node
                kept += 1
                continue
            low, high = begin[node], begin[node] + size[node]
            needed = 0
            for arc in range(low, high):
                needed += 2 * (size[head[arc]] + size[node])
            if state[0] + needed > head.size:
                return False
            for arc in range(low, high):
                near = head[arc]
                touched[near] = sweep
                if size[near] + size[node] - 2 > room[near]:
                    for step in range(size[near]):
                        old, new = begin[near] + step, state[0] + step
                        head[new], out[new], back[new] = head[old], out[old], back[old]
                    begin[near], room[near] = state[0], (size[near] + size[node]) * 3 // 2
                    state[0] += room[near]
                end = begin[near]
                for old in range(begin[near], begin[near] + size[near]):
                    if head[old] != node:
                        head[end], out[end], back[end] = head[old], out[old], back[old]
                        slot_of[head[end]] = end
                        end += 1
                for other in range(low, high):
                    there, home = back[arc] + out[other], back[other] + out[arc]
                    if other == arc or (there == np.inf and home == np.inf):
                        continue
                    slot = slot_of[head[other]]
                    if slot < 0:
                        head[end], out[end], back[end] = head[other], there, home
                        end += 1
                    else:
                        out[slot], back[slot] = min(out[slot], there), min(back[slot], home)
                size[near] = end - begin[near]
                for slot in range(begin[near], end):
                    slot_of[head[slot]] = -1
            rank[node] = state[1]
            state[1] += 1
        left = kept
        if (state[1] - before) * 20 <= left:
            state[2] += 1 + state[2] // 8
    return True


@njit(cache=True, nogil=True)
def above(arcs: Arcs, core: int, marked: Flags) -> None:
    """Marks every node that the arcs of a marked one lead to."""
    for node in range(core):
        if marked[node]:
            for arc in range(arcs.first[node], arcs.first[node + 1]):
                marked[arcs.head[arc]] = True


@njit(cache=True, nogil=True, inline="always")
def _relax(cost: Floats, node: int, other: int, step: float) -> None:
    to, source = np.uint64(node * LANES), np.uint64(other * LANES)
    for lane in range(LANES):
        trip, known = cost[source + np.uint64(lane)] + step, cost[to + np.uint64(lane)]
        cost[to + np.uint64(lane)] = trip if trip < known else known


@njit(cache=True, nogil=True)
def sweep(
    hierarchy: Hierarchy,
    needed: Flags,
    search: Search,
    cost: Floats,
    sources: Ends,
    targets: Targets,
    trips: Floats,
) -> None:
    """Fills `trips` (sources × targets) for up to `LANES` sources.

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
        for position in range(settle(up, search, seeds, seed_costs, np.inf, needed, np.int64(-1))):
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
