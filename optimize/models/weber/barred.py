"""Keeping free sites off ground where none may stand."""

import math
from typing import Protocol

import numpy as np

from optimize.compiling import compiled
from optimize.models.weber.layout import Customers, Layout, allocate
from optimize.models.weber.weiszfeld import pull, weber_point
from optimize.travel import Flags, Floats

ROUNDS = 30
HALVINGS = 45


class Barred(Protocol):
    """`edges` has a row (x0, y0, x1, y1) for each straight piece of the rim, just on the safe side."""

    def inside(self, xy: Floats) -> Flags: ...

    @property
    def edges(self) -> Floats: ...


def move_to_safety(customers: Customers, layout: Layout, barred: Barred, balance: float, steps: int) -> None:
    """Moves each barred site to the best safe spot for its customers, and lets the others adjust."""
    moving = barred.inside(layout.sites)
    for _ in range(ROUNDS):
        if not moving.any():
            return
        sites = np.flatnonzero(moving)
        groups = [_group(customers, layout, site) for site in sites.tolist()]
        for site, (xy, weight) in zip(sites, groups, strict=True):
            x, y = layout.sites[site]
            layout.sites[site] = weber_point(xy, weight, x, y, balance, steps)
        for at in np.flatnonzero(barred.inside(layout.sites[sites])):
            layout.sites[sites[at]] = best_on_edges(*groups[at], barred.edges)
        layout.restless[:] = False
        allocate(customers, layout, moving)
        moving = layout.restless.copy()


def _group(customers: Customers, layout: Layout, site: int) -> tuple[Floats, Floats]:
    """The customers of a site. One that has none is its own customer, and so moves as little as it can."""
    own = layout.owner == site
    return (customers.xy[own], customers.weight[own]) if own.any() else (layout.sites[[site]], np.ones(1))


@compiled()
def best_on_edges(xy: Floats, weight: Floats, edges: Floats) -> tuple[float, float]:
    """The point of the edges with the least Σ weight × distance.

    That sum is convex. So where its optimum is barred, the best safe spot is on the rim; and its tangent
    plane at any point lies below it everywhere, which rules out most edges unseen.
    """
    floor = np.zeros(len(edges))
    best, best_x, best_y, edge = math.inf, 0.0, 0.0, 0
    while floor[edge] < best * (1 - 1e-12):
        x0, y0, x1, y1 = edges[edge, 0], edges[edge, 1], edges[edge, 2], edges[edge, 3]
        along, stride = 0.5, 0.25
        for _ in range(HALVINGS):
            x, y = x0 + along * (x1 - x0), y0 + along * (y1 - y0)
            cost, force_x, force_y, _, _ = pull(xy, weight, x, y)
            along += stride if force_x * (x1 - x0) + force_y * (y1 - y0) > 0 else -stride
            stride /= 2
            if cost < best:
                best, best_x, best_y = cost, x, y
        floor[edge] = math.inf
        for other in range(len(edges)):
            drop = max(
                force_x * (edges[other, 0] - x) + force_y * (edges[other, 1] - y),
                force_x * (edges[other, 2] - x) + force_y * (edges[other, 3] - y),
            )
            floor[other] = max(floor[other], cost - drop)
        edge = int(np.argmin(floor))
    return best_x, best_y
