"""Kernels that turn a travel table, which is listed by demand point, into arcs listed by facility."""

import numpy as np
from numpy.typing import NDArray

from optimize.solvers.capacitated.jit import kernel
from optimize.solvers.capacitated.network import Floats, Ints


@kernel
def find_reach(starts: Ints, value: Floats, width: int, least: Floats, reach: Floats) -> None:
    """About the `width`-th shortest trip of each point, from an even sample of its pairs."""
    stride = max(1, width // 32)
    rank = width // stride
    for point in range(reach.size):
        reach[point] = np.inf
        if 4 * (starts[point + 1] - starts[point]) <= 5 * width:
            continue
        for k in range(rank):
            least[k] = np.inf
        for pair in range(starts[point] + point % stride, starts[point + 1], stride):
            if value[pair] < least[rank - 1]:
                at = rank - 1
                while at and least[at - 1] > value[pair]:
                    least[at] = least[at - 1]
                    at -= 1
                least[at] = value[pair]
        reach[point] = least[rank - 1]


@kernel
def count_arcs(
    starts: Ints,
    site: NDArray[np.int32],
    value: Floats,
    reach: Floats,
    counts: Ints,
    beyond: Floats,
    longest: Floats,
) -> None:
    for point in range(reach.size):
        first_out, furthest, limit = np.inf, 0.0, reach[point]
        for pair in range(starts[point], starts[point + 1]):
            counts[site[pair]] += value[pair] <= limit
            first_out = min(first_out, np.inf if value[pair] <= limit else value[pair])
            furthest = max(furthest, value[pair])
        beyond[point], longest[point] = first_out, furthest


@kernel
def fill_arcs(
    starts: Ints,
    site: NDArray[np.int32],
    value: Floats,
    reach: Floats,
    first: int,
    places: Ints,
    customer: NDArray[np.uint32],
    trip: Floats,
    near: NDArray[np.int32],
    least: Floats,
    shortest: Floats,
) -> None:
    for point in range(reach.size):
        for k in range(least.size):
            least[k] = np.inf
        for pair in range(starts[point], starts[point + 1]):
            if value[pair] > reach[point]:
                continue
            customer[places[site[pair]]], trip[places[site[pair]]] = first + point, value[pair]
            places[site[pair]] += 1
            if value[pair] < least[least.size - 1]:
                at = least.size - 1
                while at and least[at - 1] > value[pair]:
                    least[at], near[point, at] = least[at - 1], near[point, at - 1]
                    at -= 1
                least[at], near[point, at] = value[pair], site[pair]
        shortest[point] = least[0] if least[0] < np.inf else 0.0


@kernel
def price_arcs(
    customer: NDArray[np.uint32], trip: Floats, rate: Floats, late: Floats, on_time: Floats, cost: Floats
) -> None:
    for arc in range(cost.size):
        own = customer[arc]
        cost[arc] = rate[own] * trip[arc] + late[own] * (trip[arc] > on_time[own])


@kernel
def find_arcs(starts: Ints, customer: NDArray[np.uint32], facility: Ints, found: Ints) -> int:
    count = 0
    for own in range(facility.size):
        if 0 <= facility[own] < starts.size - 1:
            low, high = starts[facility[own]], starts[facility[own] + 1]
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if customer[middle] <= own else (low, middle)
            if low < high and customer[low] == own:
                found[count] = low
                count += 1
    return count
