"""From a priority per site to a plan that keeps the counts, the budget and the spacing."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from optimize.case import Case
from optimize.compiling import compiled
from optimize.eligibility import closable
from optimize.spacing import spacing_conflicts
from optimize.travel import Flags, Floats, Indices, widened

# A site is wanted when its priority is above this.
THRESHOLD = 0.5
FEW = 32


class Rules(NamedTuple):
    """The sites that a search decides on, and what limits them. Forced sites are already counted off.

    `fewest` and `most` count new sites; `min_open` and `max_open` count all that a search decides on.
    `crowded` marks the pairs closer than `spacing`, and is empty without one.
    """

    sites: Indices
    is_new: Flags
    cost: Floats
    crowded: Flags
    fewest: int
    most: int
    min_open: int
    max_open: int
    max_close: int
    budget: float


def rules_of(case: Case) -> Rules | None:
    """None where the sites that are forced open already break a limit."""
    settings, free, forced = case.settings, case.usable & ~case.fixed, case.fixed & case.new
    free &= ~case.banned
    gone = int((case.banned & closable(case.problem, settings)).sum())
    crowded = np.zeros((0, 0), np.bool_)
    if (near := spacing_conflicts(case)) is not None:
        if near[np.ix_(case.fixed, case.fixed)].any():
            return None
        # An existing site beside a forced one has to close; it stays listed, crowded out by itself.
        blocked = near[:, case.fixed].any(axis=1)
        free &= ~(blocked & case.new)
        np.fill_diagonal(near, blocked)
        crowded = np.ascontiguousarray(near[np.ix_(free, free)])
    sites, standing = np.flatnonzero(free).astype(np.int64), int(case.fixed.sum())
    to_add = None if settings.add is None else settings.add - int(forced.sum())
    budget = math.inf if settings.budget is None else widened(settings.budget)
    rules = Rules(
        sites=sites,
        is_new=case.new[sites],
        cost=np.array(case.cost[sites], np.float64),
        crowded=crowded,
        fewest=min(to_add or 0, sites.size + 1),
        most=sites.size if to_add is None else min(to_add, sites.size),
        min_open=min((settings.min_open or 0) - standing, sites.size + 1),
        max_open=sites.size if settings.max_open is None else min(settings.max_open - standing, sites.size),
        max_close=sites.size if settings.max_close is None else min(settings.max_close - gone, sites.size),
        budget=float(budget - case.cost[forced].sum()),
    )
    return rules if min(rules.most, rules.max_open, rules.max_close, rules.budget) >= 0 else None


@compiled()
def decode(rules: Rules, priorities: Floats, fill: bool) -> tuple[Flags, Floats]:
    """The plan for each row of priorities, and by how many sites it misses a count.

    Existing sites are settled first, then new ones, each from the highest priority down. A site opens if
    it fits and is wanted or needed for a count. With `fill`, every new site that fits opens.
    """
    plans, misses = np.zeros(priorities.shape, np.bool_), np.zeros(len(priorities))
    existing, new = np.nonzero(~rules.is_new)[0], np.nonzero(rules.is_new)[0]
    unhindered = not len(existing) and not len(rules.crowded) and rules.budget == math.inf
    if unhindered and max(1, rules.min_open) <= rules.fewest == rules.most <= min(FEW, rules.max_open):
        # The usual plan is just the top few, which needs no queue.
        top = np.empty(rules.most, np.int64)
        for row in range(len(plans)):
            _mark_highest(priorities[row], top, plans[row])
        return plans, misses
    keep_least = max(len(existing) - rules.max_close, rules.min_open - min(rules.most, len(new)))
    keep_most = rules.max_open - rules.fewest
    for row in range(len(plans)):
        plan, priority = plans[row], priorities[row]
        kept = _choose(rules, existing, priority, keep_least, keep_most, math.inf, THRESHOLD, plan)
        least, most = max(rules.fewest, rules.min_open - kept), min(rules.most, rules.max_open - kept)
        added = _choose(
            rules, new, priority, least, most, rules.budget, -math.inf if fill else THRESHOLD, plan
        )
        misses[row] = max(0, keep_least - kept) + max(0, least - added)
    return plans, misses


@compiled()
def _choose(
    rules: Rules,
    among: Indices,
    priority: Floats,
    least: int,
    most: int,
    budget: float,
    threshold: float,
    plan: Flags,
) -> int:
    queue = [(-priority[site], site) for site in among]
    heapq.heapify(queue)
    count = 0
    while queue and count < most and (count < least or -queue[0][0] > threshold):
        site = heapq.heappop(queue)[1]
        plan[site] = rules.cost[site] <= budget
        if len(rules.crowded):
            for other in range(len(plan)):
                if plan[other] and rules.crowded[site, other]:
                    plan[site] = False
                    break
        if plan[site]:
            count, budget = count + 1, budget - rules.cost[site]
    return count


@compiled()
def _mark_highest(priority: Floats, top: Indices, plan: Flags) -> None:
    """Opens as many sites as `top` has room for. Of equal priorities, the first wins."""
    count, bar = 0, -math.inf
    for site in range(len(priority)):
        if priority[site] > bar:
            at = min(count, len(top) - 1)
            while at and priority[top[at - 1]] < priority[site]:
                top[at] = top[at - 1]
                at -= 1
            top[at] = site
            count += 1
            if count >= len(top):
                bar = priority[top[-1]]
    for site in top:
        plan[site] = True
