"""Making a market smaller before searching it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from optimize.case import Deadline
from optimize.models.competitive.market import Market
from optimize.travel import Flags, Indices


def settle(market: Market, opened: Flags, shut: Flags, deadline: Deadline) -> tuple[Flags, Flags]:
    """`opened` and `shut`, with every site added that a best plan is sure to open or to shut.

    Profit is submodular: a site gains most with the undecided ones shut, and least with them open.
    A site that makes no difference stays as it is today.
    """
    free_to_open, free_to_shut = market.limits.always_legal()
    if market.limits.conflicts is not None:
        shut = shut | market.limits.conflicts[opened].any(axis=0)
    while not deadline.passed:
        undecided = ~opened & ~shut
        most = market.revenue_and_gains(opened)[1] - market.cost
        least = -market.revenue_and_gains(~shut)[1] - market.cost
        opens = undecided & free_to_open & np.where(market.today, least >= 0, least > 0)
        shuts = undecided & free_to_shut & np.where(market.today, most < 0, most <= 0) & ~opens
        if not (opens.any() or shuts.any()):
            break
        opened, shut = opened | opens, shut | shuts
    return opened, shut


def independent_parts(market: Market, plan: Flags) -> Iterator[tuple[Indices, Market]]:
    """The sites and markets of the parts that share no customer and no limit. `plan` is any legal one."""

    # Halving again and again reads each pair a few times, not once for every part.
    def halves(whole: Market, sites: Indices, part: Indices) -> Iterator[tuple[Indices, Market]]:
        if part.min() == part.max():
            yield sites, replace(whole, base=0.0)
            return
        first = part <= (part.min() + part.max()) // 2
        for half in (first, ~first):
            yield from halves(whole.among(np.flatnonzero(half), plan[sites] & ~half), sites[half], part[half])

    return halves(market, np.arange(market.size), _part_of(market))


def _part_of(market: Market) -> Indices:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    limits = market.limits
    if (limits.rows > 0).all(axis=1).any():
        return np.zeros(market.size, int)
    first_of_customer = np.repeat(market.site[market.starts[:-1]], np.diff(market.starts))
    links = [np.vstack([first_of_customer, market.site])]
    for row in limits.rows:
        counted = np.flatnonzero(row)
        links.append(np.vstack([counted[:-1], counted[1:]]))
    if limits.conflicts is not None:
        links.append(np.vstack(np.nonzero(limits.conflicts)))
    one, other = np.hstack(links, dtype=np.int32)
    graph = coo_array((np.ones(one.size, bool), (one, other)), shape=(market.size, market.size))
    return connected_components(graph, directed=False)[1]
