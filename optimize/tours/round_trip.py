"""From the travel between a site and its customers to a tour."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import numpy as np

from optimize.case import Deadline
from optimize.errors import InputError
from optimize.settings import CommonKeys
from optimize.tours.keys import TOUR_KEYS, BeeKeys, PyvrpKeys, TourLimits
from optimize.travel import Floats, Indices

# A tour holds several tables of every stop to every other: 72 MB each at this size.
MOST_STOPS = 3000
# Up to this many customers in a plan, every tour gets the full default effort. Past it they share it.
FULL_EFFORT_STOPS = 3000
# The longest leg, in the whole numbers that PyVRP needs.
RESOLUTION = 1e9

Site = TypeVar("Site", bound=Hashable)


@dataclass(frozen=True)
class Tour:
    """Place 0 is the site, and the customers count from 1.

    `stops` are the customers in their order. `path` runs from the site back to it, and passes a place
    again where no direct leg joins two stops. `cut_short` says that time ended the search.
    """

    stops: list[int]
    path: list[int]
    length: float
    unreachable: list[int]
    cut_short: bool = False


def customers_by_site(
    opened: Iterable[Site], site: np.ndarray, demand: np.ndarray, share: Floats, split: bool
) -> dict[Site, list]:
    """Each open site's demand, from the rows of an assignment.

    Demand that spreads its custom over shops is visited once, from the own shop that gets most of it.
    Only `split` deliveries need a visit from each site.
    """
    customers: dict[Site, list] = {own: [] for own in opened}
    visited, order = set(), np.argsort(-share, kind="stable")
    for own, customer in zip(site[order].tolist(), demand[order].tolist(), strict=True):
        if own in customers and (split or customer not in visited):
            customers[own].append(customer)
            visited.add(customer)
    return {own: sorted(found) for own, found in customers.items()}


def tour_warnings(tours: Iterable[Tour]) -> list[str]:
    if not any(tour.cut_short for tour in tours):
        return []
    return ["Time ran out while tours were still being shortened. Raise `tour_search.time_limit`."]


def round_trips(
    customers: Mapping[Site, int], legs_of: Callable[[Site], Floats], keys: CommonKeys
) -> Iterator[tuple[Site, Tour]]:
    """A tour for each site, given how many customers it has. Only one site's legs are held at a time."""
    for site, count in customers.items():
        if count > MOST_STOPS:
            raise InputError(
                f'Site "{site}" has {count:,} customers, and a tour takes at most {MOST_STOPS:,}. '
                "Use fewer, larger demand zones, open more sites, or remove `tours`."
            )
    limits = TOUR_KEYS[keys.tour_solver].read(keys.tour_search, keys.tour_solver, "tour_search")
    end = Deadline.after(limits.time_limit or keys.time_limit or math.inf)
    left = sum(customers.values())
    effort = min(1.0, FULL_EFFORT_STOPS / max(left, 1))
    for site, count in customers.items():
        if not count:
            yield site, Tour([], [0], 0.0, [])
            continue
        legs = legs_of(site)
        share = end.part(count / left)
        yield site, round_trip(legs, limits, effort=effort, seed=keys.seed, deadline=share)
        left -= count


def round_trip(
    legs: Floats,
    limits: TourLimits,
    *,
    effort: float = 1.0,
    seed: int = 0,
    deadline: Deadline = Deadline(math.inf),  # noqa: B008 (frozen)
) -> Tour:
    """`legs` is the travel from each place (row) to each other, inf for no route.

    A customer is unreachable unless a way leads both there and back, if need be past other customers.
    """
    legs = np.array(legs, dtype=np.float64)
    np.fill_diagonal(legs, 0.0)
    places, priced = _reachable(legs)
    order = places[_order(priced, limits, effort, seed, deadline)].tolist()
    path = [0]
    for here, there in pairwise([*order, 0] if len(order) > 1 else []):
        path += [there] if np.isfinite(legs[here, there]) else _detour(legs, here, there)
    length = float(legs[path[:-1], path[1:]].sum())
    unreachable = np.setdiff1d(np.arange(len(legs)), places).tolist()
    return Tour(order[1:], path, length, unreachable, cut_short=len(order) > 3 and deadline.passed)


def _order(legs: Floats, limits: TourLimits, effort: float, seed: int, deadline: Deadline) -> Indices:
    order = np.arange(len(legs))
    if len(legs) == 3 and legs[[0, 2, 1], [2, 1, 0]].sum() < legs[[0, 1, 2], [1, 2, 0]].sum():
        return order[[0, 2, 1]]
    if len(legs) <= 3 or not legs.any():
        return order
    if isinstance(limits, BeeKeys):
        from optimize.tours.bee_colony import bee_tour

        return bee_tour(legs, limits, effort, seed, deadline)

    from optimize.tours.vrp import vrp_tour

    assert isinstance(limits, PyvrpKeys)
    return vrp_tour(
        np.rint(legs * (RESOLUTION / legs.max())).astype(np.int64), limits, effort, seed, deadline
    )


def _reachable(legs: Floats) -> tuple[Indices, Floats]:
    """The places that a round trip can visit and their legs, a missing one priced by way of the site."""
    if np.isfinite(legs).all():
        return np.arange(len(legs)), legs
    (out, _), (back, _) = _shortest_ways(legs, 0), _shortest_ways(legs.T, 0)
    places = np.flatnonzero(np.isfinite(out + back))
    direct = legs[np.ix_(places, places)]
    return places, np.where(np.isfinite(direct), direct, back[places, None] + out[places])


def _detour(legs: Floats, here: int, there: int) -> list[int]:
    _, previous = _shortest_ways(legs, here, there)
    way = [there]
    while previous[way[-1]] != here:
        way.append(int(previous[way[-1]]))
    return way[::-1]


def _shortest_ways(legs: Floats, start: int, goal: int = -1) -> tuple[Floats, Indices]:
    """Dijkstra on a full table, which SciPy would first copy and where it would take 0 for no leg."""
    travel, previous = legs[start].copy(), np.full(len(legs), start)
    unsettled = travel.copy()
    while np.isfinite(unsettled[place := int(unsettled.argmin())]) and place != goal:
        unsettled[place] = np.inf
        onward = travel[place] + legs[place]
        shorter = onward < travel
        travel[shorter] = unsettled[shorter] = onward[shorter]
        previous[shorter] = place
    return travel, previous
