"""Partition crossover: where two plans differ in separate parts of the map, take the better of each part."""

import numpy as np

from optimize.solvers.capacitated.arcs import NearestArcs
from optimize.solvers.capacitated.incumbent import Allocation
from optimize.solvers.capacitated.network import NONE, FlowNetwork, Ints
from optimize.solvers.capacitated.site_rows import SiteRows
from optimize.travel import Flags, Floats

# Parts that break a limit alone are tried in pairs with so many others.
_PARTNERS = 30


def crossed(
    arcs: NearestArcs, net: FlowNetwork, rows: SiteRows, own: Allocation, other: Allocation
) -> tuple[Flags, Ints]:
    """The sites and each customer's facility, from `own` with the parts in which `other` costs less.

    A part holds the sites that customers who differ join, so its loads are wholly those of either plan.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    (at, cost), (other_at, other_cost) = _sources(arcs, net, own), _sources(arcs, net, other)
    differing = np.flatnonzero(at != other_at)
    ends = np.array([at[differing], other_at[differing]])
    ends = np.where(ends == NONE, ends.max(axis=0, initial=NONE), ends) % arcs.sites
    links = coo_array((np.ones(differing.size), tuple(ends)), (arcs.sites, arcs.sites))
    parts, part = connected_components(links, directed=False)
    change = np.bincount(part, net.price * (1.0 * other.opened - own.opened), parts)
    change += np.bincount(part[ends[0]], (other_cost - cost)[differing], parts)

    taken = np.zeros(parts, np.bool_)
    moving = np.unique(part[own.opened != other.opened])
    moving = moving[np.argsort(change[moving], kind="stable")]
    for first in np.argsort(change, kind="stable")[: np.count_nonzero(change < 0)]:
        partners = moving[~taken[moving] & (change[moving] + change[first] < 0)][:_PARTNERS]
        for second in () if taken[first] else (first, *partners):
            trial = taken.copy()
            trial[[first, second]] = True
            if rows.allow(np.where(trial[part], other.opened, own.opened)):
                taken = trial
                break
    moved = differing[taken[part[ends[0]]]]
    at[moved] = other_at[moved]
    return np.where(taken[part], other.opened, own.opened), at


def _sources(arcs: NearestArcs, net: FlowNetwork, plan: Allocation) -> tuple[Ints, Floats]:
    """Each customer's facility, or NONE, and its cost."""
    at, cost = np.full(net.load.size, NONE), net.fallback.copy()
    at[plan.customer] = plan.facility
    arc = arcs.leading_to(at)
    cost[net.customer[arc]] = net.cost[arc]
    return at, cost
