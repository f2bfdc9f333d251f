"""The cheapest split assignment to given sites, as a min-cost flow by successive shortest paths.

Everyone starts at the cheapest facility, and each overload is pushed along a shortest path to room. The
paths run over the open facilities alone: the edge from one to another is the customer who moves most
cheaply, kept on top of a pairing heap.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optimize.solvers.capacitated.jit import inner, kernel, signed
from optimize.solvers.capacitated.network import NONE, Flags, Floats, FlowNetwork, Ints

_UNLISTED = -2


@dataclass(frozen=True)
class TransportSolution:
    """The `share` of a customer on each `arc` that is in use, and the duals.

    `pays` is each customer's least cost with the price of capacity added, and `otherwise` the least at
    any facility but `first`. `toll` is that price, for a unit of load at each facility.
    """

    arc: Ints
    share: Floats
    cost: float
    pays: Floats
    otherwise: Floats
    first: Ints
    toll: Floats
    work: int


class _Options(NamedTuple):
    """Each customer's arcs to open facilities, and last its fallback. A node is an open facility."""

    starts: Ints
    arc: Ints
    node: Ints
    customer: Ints
    cost: Floats
    flow: Floats  # a share of the customer's load
    by_node: Ints  # the options in the order of the network's arcs
    node_starts: Ints


class _Heaps(NamedTuple):
    """Moves from option `source` to `target`, by their cost per load. Stale ones leave when on top."""

    top: NDArray[np.int32]  # node × the column of the node moved to
    neighbours: NDArray[np.int32]
    degree: Ints  # NONE until the node's heaps are built
    column: Ints
    key: Floats
    source: Ints
    target: Ints
    child: Ints
    sibling: Ints
    used: Ints


def ship(net: FlowNetwork, opened: Flags) -> TransportSolution:
    """Every fallback must be finite. `cost` includes the prices of the sites."""
    sites, customers = np.flatnonzero(opened), net.load.size
    facility = (np.arange(0, net.capacity.size, opened.size)[:, None] + sites).ravel()
    node_starts = np.append(0, np.cumsum(net.starts[facility + 1] - net.starts[facility]))
    count, nodes = int(node_starts[-1]) + customers, facility.size + 1
    arc, node, customer, by_node = np.empty((4, count), np.int64)
    starts = np.zeros(customers + 2, np.int64)
    options = _Options(starts, arc, node, customer, np.empty(count), np.zeros(count), by_node, node_starts)
    room = np.append(net.capacity[facility], np.inf)
    _list_options(net, facility, options, room)

    toll, work = np.zeros(nodes), count
    if (room < 0).any():
        top, neighbours = np.empty((2, nodes, sites.size + 1), np.int32)
        column = np.append(np.arange(facility.size) % sites.size, sites.size)
        # With split customers in several heaps, building them all can take more than one entry per option.
        size = 3 * count + 2 * nodes * (sites.size + 1)
        source, target, child, sibling = np.empty((4, size), np.int64)
        degree, used = np.full(nodes, NONE), np.zeros(1, np.int64)
        heaps = _Heaps(top, neighbours, degree, column, np.empty(size), source, target, child, sibling, used)
        spare = np.append(1e-13 * net.capacity[facility], 0.0)
        labels = np.zeros((3, nodes), np.int64)
        work += _relieve(options, heaps, net.load, room, spare, toll, np.full(nodes, np.inf), labels)
    pays, otherwise = np.empty((2, customers))
    first, chosen = np.empty(customers, np.int64), np.empty(count, np.int64)
    cost, taken = _read(options, toll, net.load, pays, otherwise, first, chosen)
    chosen, cost = chosen[:taken], cost + float(net.price[sites].sum())
    first = np.append(facility, NONE)[first]
    tolls = np.zeros(net.capacity.size)
    tolls[facility] = toll[:-1]
    work = 150_000 + 20 * work
    return TransportSolution(arc[chosen], options.flow[chosen], cost, pays, otherwise, first, tolls, work)


@kernel
def _list_options(net: FlowNetwork, facility: Ints, options: _Options, room: Floats) -> None:
    starts = options.starts
    for own in facility:
        for arc in range(net.starts[own], net.starts[own + 1]):
            starts[signed(net.customer[arc]) + 2] += 1
    for customer in range(net.load.size):
        starts[customer + 2] += starts[customer + 1] + 1
    listed = 0
    for node in range(facility.size):
        for arc in range(net.starts[facility[node]], net.starts[facility[node] + 1]):
            customer = signed(net.customer[arc])
            at = starts[customer + 1]
            starts[customer + 1] += 1
            options.arc[at], options.node[at], options.customer[at] = arc, node, customer
            options.cost[at], options.by_node[listed] = net.cost[arc], at
            listed += 1
    for customer in range(net.load.size):
        last = starts[customer + 1]
        starts[customer + 1] += 1
        options.arc[last], options.node[last], options.customer[last] = NONE, facility.size, customer
        options.cost[last] = net.fallback[customer]
        best = starts[customer]
        for at in range(best + 1, last + 1):
            if options.cost[at] < options.cost[best]:
                best = at
        options.flow[best] = 1.0
        room[options.node[best]] -= net.load[customer]


@inner
def _meld(heaps: _Heaps, a: int, b: int) -> int:
    if heaps.key[b] < heaps.key[a]:
        a, b = b, a
    heaps.sibling[b] = heaps.child[a]
    heaps.child[a] = b
    return a


@inner
def _without_top(heaps: _Heaps, top: int) -> int:
    entry, paired = heaps.child[top], NONE
    while entry != NONE:
        other, following = heaps.sibling[entry], NONE
        if other != NONE:
            following = heaps.sibling[other]
            entry = _meld(heaps, entry, other)
        heaps.sibling[entry] = paired
        paired, entry = entry, following
    top = NONE
    while paired != NONE:
        following = heaps.sibling[paired]
        top = paired if top == NONE else _meld(heaps, top, paired)
        paired = following
    return top


@inner
def _offer_moves(options: _Options, heaps: _Heaps, load: Floats, source: int) -> None:
    customer, node = options.customer[source], options.node[source]
    if load[customer] == 0:
        return
    for target in range(options.starts[customer], options.starts[customer + 1]):
        if target == source or heaps.used[0] == heaps.key.size:
            continue
        entry, column = heaps.used[0], heaps.column[options.node[target]]
        heaps.used[0] += 1
        heaps.key[entry] = (options.cost[target] - options.cost[source]) / load[customer]
        heaps.source[entry], heaps.target[entry], heaps.child[entry] = source, target, NONE
        top = signed(heaps.top[node, column])
        if top == _UNLISTED:
            heaps.neighbours[node, heaps.degree[node]] = column
            heaps.degree[node] += 1
        heaps.top[node, column] = entry if top < 0 else _meld(heaps, top, entry)


@kernel
def _relieve(
    options: _Options,
    heaps: _Heaps,
    load: Floats,
    room: Floats,
    spare: Floats,
    toll: Floats,
    distance: Floats,
    labels: Ints,
) -> int:
    """Push every overload to room, raising the `toll` per load of full nodes. Returns the work done."""
    reached, via, settled, work = labels[0], labels[1], labels[2], 0
    # Far more pushes than any flow needs. Should rounding use them up, the overload stays and the plan is refused.
    pushes = 20 * options.flow.size + 1000
    for origin in range(room.size - 1):
        while room[origin] < -spare[origin] and pushes:
            pushes -= 1
            if 3 * heaps.used[0] > 2 * heaps.key.size:
                heaps.used[0] = 0
                for node in range(room.size):
                    heaps.degree[node] = NONE
            reached[0], distance[origin], done, count, node = origin, 0.0, 0, 1, origin
            while done < count:
                nearest = done
                for k in range(done + 1, count):
                    if distance[reached[k]] < distance[reached[nearest]]:
                        nearest = k
                node = reached[nearest]
                reached[nearest], reached[done] = reached[done], node
                if room[node] > spare[node]:
                    break
                settled[node] = 1
                done += 1
                if heaps.degree[node] == NONE:
                    heaps.degree[node] = 0
                    for column in range(heaps.top.shape[1]):
                        heaps.top[node, column] = _UNLISTED
                    for k in range(options.node_starts[node], options.node_starts[node + 1]):
                        if options.flow[options.by_node[k]] > 0:
                            _offer_moves(options, heaps, load, options.by_node[k])
                work += heaps.degree[node] + count // 8
                for k in range(heaps.degree[node]):
                    column = heaps.neighbours[node, k]
                    top = signed(heaps.top[node, column])
                    while top != NONE and options.flow[heaps.source[top]] == 0:
                        top = _without_top(heaps, top)
                        work += 4
                    heaps.top[node, column] = top
                    if top == NONE:
                        continue
                    other = options.node[heaps.target[top]]
                    through = distance[node] + max(0.0, heaps.key[top] + toll[other] - toll[node])
                    if through < distance[other] and not settled[other]:
                        if distance[other] == np.inf:
                            reached[count] = other
                            count += 1
                        distance[other], via[other] = through, top
            stuck = done == count
            for k in range(done):
                toll[reached[k]] += distance[node] - distance[reached[k]]
            for k in range(count):
                distance[reached[k]], settled[reached[k]] = np.inf, 0
            if stuck:
                # Only rounding is left of the overload.
                break
            _augment(options, heaps, load, room, via, origin, node)
    return work


@inner
def _source(options: _Options, heaps: _Heaps, via: Ints, origin: int, node: int) -> int:
    """The option from which the path's customer comes to `node`.

    One who only passes through a node moves directly. Its share there, however small, would else limit
    every push and never run out.
    """
    source = heaps.source[via[node]]
    while options.node[source] != origin and heaps.target[via[options.node[source]]] == source:
        source = heaps.source[via[options.node[source]]]
    return source


@inner
def _augment(
    options: _Options, heaps: _Heaps, load: Floats, room: Floats, via: Ints, origin: int, end: int
) -> None:
    amount, node = min(-room[origin], room[end]), end
    while node != origin:
        source = _source(options, heaps, via, origin, node)
        amount = min(amount, options.flow[source] * load[options.customer[source]])
        node = options.node[source]
    room[origin] += amount
    room[end] -= amount
    node = end
    while node != origin:
        source, target = _source(options, heaps, via, origin, node), heaps.target[via[node]]
        share = amount / load[options.customer[source]]
        if share > options.flow[source] * (1 - 1e-14):
            share = options.flow[source]
        if options.flow[target] == 0 and heaps.degree[node] != NONE:
            _offer_moves(options, heaps, load, target)
        options.flow[source] -= share
        options.flow[target] += share
        node = options.node[source]


@kernel
def _read(
    options: _Options, toll: Floats, load: Floats, pays: Floats, otherwise: Floats, first: Ints, chosen: Ints
) -> tuple[float, int]:
    cost, taken = 0.0, 0
    for customer in range(pays.size):
        best = second = np.inf
        for at in range(options.starts[customer], options.starts[customer + 1]):
            value = options.cost[at] + toll[options.node[at]] * load[customer]
            if value < best:
                best, second, first[customer] = value, best, options.node[at]
            else:
                second = min(second, value)
            if options.flow[at] > 0:
                cost += options.flow[at] * options.cost[at]
                chosen[taken] = at
                taken += options.arc[at] != NONE
        pays[customer], otherwise[customer] = best, second
    return cost, taken
