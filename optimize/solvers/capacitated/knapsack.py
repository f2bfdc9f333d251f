"""The knapsack of one facility: which customers it would serve, were each to pay a given amount."""

from typing import NamedTuple

import numpy as np

from optimize.solvers.capacitated.jit import inner, kernel, signed, unsigned
from optimize.solvers.capacitated.network import Floats, FlowNetwork, Ints

# The 0-1 search gives way to the linear bound beyond this many undecided items, or this many steps.
_CORE = 100
_STEPS = 4000


class Knapsack(NamedTuple):
    """Items with a positive `ratio` of profit to `size`, and after `solve` the `share` taken of each."""

    item: Ints
    ratio: Floats
    size: Floats
    share: Floats
    core: Ints
    path: Ints
    key: Floats

    @classmethod
    def of(cls, items: int) -> "Knapsack":
        item, core, path = np.zeros((3, items + 1), np.int64)
        ratio, size, share, key = np.zeros((4, items + 1))
        return cls(item, ratio, size, share, core, path, key)


@inner
def sort_by(key: Floats, order: Ints, count: int) -> None:
    """Shell sort of `order[:count]` by rising key. It is quick on an order that is nearly right."""
    step = 1
    while step < count // 9:
        step = 3 * step + 1
    while step:
        for k in range(step, count):
            moved, at = order[k], k
            while at >= step and key[order[at - step]] > key[moved]:
                order[at] = order[at - step]
                at -= step
            order[at] = moved
        step //= 3


@inner
def _exchange(sack: Knapsack, a: int, b: int) -> None:
    sack.item[a], sack.item[b] = sack.item[b], sack.item[a]
    sack.ratio[a], sack.ratio[b] = sack.ratio[b], sack.ratio[a]
    sack.size[a], sack.size[b] = sack.size[b], sack.size[a]


@inner
def _critical(sack: Knapsack, count: int, room: float) -> tuple[int, float]:
    """Quickselect: the first item that does not fit, with all better ones before it, and the room left."""
    low, high = 0, count
    while low < high:
        pivot, above, below, k, taken = sack.ratio[(low + high) // 2], low, high, low, 0.0
        while k < below:
            if sack.ratio[k] > pivot:
                taken += sack.size[k]
                _exchange(sack, k, above)
                above += 1
                k += 1
            elif sack.ratio[k] < pivot:
                below -= 1
                _exchange(sack, k, below)
            else:
                k += 1
        if taken > room:
            high = above
            continue
        room -= taken
        for k in range(above, below):
            if sack.size[k] > room:
                return k, room
            room -= sack.size[k]
        low = below
    return low, room


@inner
def solve(sack: Knapsack, count: int, room: float, whole: bool) -> tuple[float, float]:
    """A profit that no packing beats, and the critical ratio, which is the price of room.

    It is the best profit itself where items may split, or where the search for whole items finishes.
    """
    left = room
    for k in range(count):
        left -= sack.size[k]
    critical, left = (count, left) if left >= 0 else _critical(sack, count, room)
    profit = 0.0
    for k in range(count):
        sack.share[k] = k < critical
        profit += sack.share[k] * sack.ratio[k] * sack.size[k]
    if critical == count:
        return profit, 0.0
    price = sack.ratio[critical]
    if whole:
        best = _whole(sack, count, critical, left, profit)
        if best >= 0:
            return best, price
    sack.share[critical] = left / sack.size[critical]
    return profit + left * price, price


@inner
def _whole(sack: Knapsack, count: int, critical: int, left: float, profit: float) -> float:
    """Depth-first search over the items near the critical ratio. -1 where it gives up."""
    price, size, ratio, core, path = sack.ratio[critical], sack.size, sack.ratio, sack.core, sack.path
    best, slack, undecided = profit, left * price, signed(0)
    for k in range(count):
        if abs(ratio[k] - price) * size[k] < slack:
            core[undecided], sack.key[k] = k, -ratio[k]
            undecided += 1
    if undecided > _CORE:
        return -1.0
    sort_by(sack.key, core, undecided)
    # Expanding core: add items after the critical one while there is room, and else remove earlier ones.
    middle = 0
    for k in range(undecided):
        middle += ratio[core[k]] > price
    for k in range(middle, undecided):
        if core[k] < critical:
            core[k], core[middle] = core[middle], core[k]
            middle += 1
    depth, kept, before, after = 0, 0, middle - 1, middle
    for _ in range(_STEPS):
        if left >= 0 and profit > best:
            best, kept = profit, depth
            for k in range(depth):
                sack.key[k] = core[path[k] % 128]
        at = after if left >= 0 else before
        if 0 <= at < undecided and profit + left * ratio[core[at]] > best * (1 + 1e-14):
            sign = 1 if left >= 0 else -1
            path[depth] = at + 128 * (before + 1 if left >= 0 else after)
            before, after = before - (sign < 0), after + (sign > 0)
            depth += 1
        elif depth:
            depth -= 1
            at, other = path[depth] % 128, path[depth] // 128
            sign = -1 if at >= middle else 1
            before, after = (other - 1, at + 1) if at >= middle else (at - 1, other)
        else:
            for k in range(kept):
                flipped = int(sack.key[k])
                sack.share[flipped] = 1 - sack.share[flipped]
            return best
        left -= sign * size[core[at]]
        profit += sign * size[core[at]] * ratio[core[at]]
    return -1.0


@kernel
def pack(
    net: FlowNetwork, facility: int, pays: Floats, whole: bool, sack: Knapsack
) -> tuple[float, float, int]:
    """The facility's profit, the price of its capacity, and the number of arcs that it leaves in `sack`."""
    room, count, weightless = net.capacity[facility], signed(0), 0
    certain, last = 0.0, sack.item.size - 1
    paying = unsigned(0)
    # Without a branch, which would be mispredicted half of the time.
    for arc in range(unsigned(net.starts[facility]), unsigned(net.starts[facility + 1])):
        sack.core[paying] = arc
        paying += unsigned(pays[net.customer[arc]] > net.cost[arc])
    for k in range(paying):
        arc = unsigned(sack.core[k])
        profit, load = pays[net.customer[arc]] - net.cost[arc], net.load[net.customer[arc]]
        if load == 0:
            sack.item[last - weightless] = arc
            certain += profit
            weightless += 1
        elif load <= room or not whole:
            sack.item[count], sack.ratio[count], sack.size[count] = arc, profit / load, load
            count += 1
    profit, price = solve(sack, count, room, whole)
    for k in range(weightless):
        sack.item[count + k], sack.share[count + k] = sack.item[last - weightless + 1 + k], 1.0
    return certain + profit, price, count + weightless


@kernel
def profits(net: FlowNetwork, sites: Ints, pays: Floats, sack: Knapsack, found: Floats) -> None:
    """For each of `sites`, its profit over all layers less its price, with loads that may split."""
    for k in range(sites.size):
        found[k] = -net.price[sites[k]]
        for facility in range(sites[k], net.capacity.size, net.price.size):
            found[k] += pack(net, facility, pays, sites.size < 0, sack)[0]
