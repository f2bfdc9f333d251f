"""Several sites on a plane, with the two moves that improve them.

`settle` alternates allocation and Weiszfeld steps (Cooper 1964). `relocate` lifts a site out of its local
optimum and puts it down on a customer.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optimize.compiling import compiled
from optimize.models.weber.weiszfeld import weber_point
from optimize.travel import Flags, Floats

Whole = NDArray[np.int64]


class Customers(NamedTuple):
    """`today` is the distance to the nearest site that cannot move, or inf."""

    xy: Floats
    weight: Floats
    today: Floats


class Layout(NamedTuple):
    """`owner` is each customer's nearest free site, or -1 where a fixed one is nearer.

    `restless` marks the sites that may not be at the best place for the customers they now have.
    """

    sites: Floats
    owner: Whole
    distance: Floats
    restless: Flags

    def copy(self) -> "Layout":
        return Layout(self.sites.copy(), self.owner.copy(), self.distance.copy(), self.restless.copy())


def lay_out(customers: Customers, sites: Floats) -> Layout:
    everywhere = np.ones(len(sites), np.bool_)
    owner = np.full(len(customers.weight), -1, np.int64)
    layout = Layout(np.array(sites, np.float64, order="C"), owner, customers.today.copy(), everywhere.copy())
    allocate(customers, layout, everywhere)
    return layout


@compiled()
def total(customers: Customers, layout: Layout) -> float:
    cost = 0.0
    for i in range(len(customers.weight)):
        cost += customers.weight[i] * layout.distance[i]
    return cost


@compiled()
def allocate(customers: Customers, layout: Layout, moved: Flags) -> None:
    """Sends each customer to the nearest site, after those that `moved` marks have moved."""
    xy, (sites, owner, distance, restless) = customers.xy, layout
    movers = np.nonzero(moved)[0]
    for i in range(len(owner)):
        before = owner[i]
        # Only a customer whose own site has moved can now prefer one that stood still.
        afresh = before >= 0 and moved[before]
        nearest, least = (-1, customers.today[i]) if afresh else (before, distance[i])
        least *= least
        for at in range(len(sites) if afresh else len(movers)):
            site = at if afresh else movers[at]
            squared = (xy[i, 0] - sites[site, 0]) ** 2 + (xy[i, 1] - sites[site, 1]) ** 2
            if squared < least:
                nearest, least = site, squared
        if afresh or nearest != before:
            owner[i], distance[i] = nearest, math.sqrt(least)
        if nearest != before:
            for site in (before, nearest):
                if site >= 0:
                    restless[site] = True


@compiled()
def settle(customers: Customers, layout: Layout, balance: float, steps: int, rounds: int) -> bool:
    """Moves the restless sites and allocates again, for at most `rounds`. True once nothing is restless."""
    sites, owner, _, restless = layout
    xy, weight = np.empty_like(customers.xy), np.empty_like(customers.weight)
    for _ in range(rounds):
        moved = restless.copy()
        ends = np.zeros(len(sites) + 1, np.int64)
        for site in owner:
            if site >= 0 and moved[site]:
                ends[site + 1] += 1
        for site in range(len(sites)):
            ends[site + 1] += ends[site]
        for i, site in enumerate(owner):
            if site >= 0 and moved[site]:
                at = ends[site]
                xy[at, 0], xy[at, 1], weight[at] = customers.xy[i, 0], customers.xy[i, 1], customers.weight[i]
                ends[site] += 1
        start = 0
        for site in range(len(sites)):
            end, restless[site] = ends[site], False
            if end > start:
                sites[site, 0], sites[site, 1] = weber_point(
                    xy[start:end], weight[start:end], sites[site, 0], sites[site, 1], balance, steps
                )
            start = end
        allocate(customers, layout, moved)
        if not restless.any():
            return True
    return False


@compiled()
def relocate(customers: Customers, layout: Layout, draw: float, site: int) -> None:
    """Puts `site` on a customer, drawn by its share of the cost. With site -1, the one least missed."""
    xy, weight, today = customers
    sites, owner, distance, restless = layout
    target, left = 0, draw * total(customers, layout)
    while target < len(weight) - 1 and left >= weight[target] * distance[target]:
        left -= weight[target] * distance[target]
        target += 1
    x, y = xy[target, 0], xy[target, 1]
    if site < 0:
        loss = np.zeros(len(sites))
        for i, own in enumerate(owner):
            second = min(today[i] ** 2, (xy[i, 0] - x) ** 2 + (xy[i, 1] - y) ** 2)
            if own < 0 or second <= distance[i] ** 2:
                continue
            for other in range(len(sites)):
                if other != own:
                    second = min(
                        second, (xy[i, 0] - sites[other, 0]) ** 2 + (xy[i, 1] - sites[other, 1]) ** 2
                    )
            loss[own] += weight[i] * (math.sqrt(second) - distance[i])
        site = int(np.argmin(loss))
    sites[site, 0], sites[site, 1], restless[site] = x, y, True
    moved = np.zeros(len(sites), np.bool_)
    moved[site] = True
    allocate(customers, layout, moved)
