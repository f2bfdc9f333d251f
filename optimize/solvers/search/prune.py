"""Dropping the sites that a set cover does not need.

Without this, a search spends nearly all its time shedding spare sites one lucky step after another.
"""

import numpy as np

from optimize.case import Case
from optimize.compiling import compiled
from optimize.solvers.search.rules import Rules
from optimize.solvers.search.tally import SitePairs, Terms
from optimize.travel import Flags, Indices


def prune(case: Case, rules: Rules, pairs: SitePairs, terms: Terms, plans: Flags) -> None:
    """Changes `plans` in place. The dearest sites go first, while the counts allow."""
    new = np.flatnonzero(rules.is_new)
    dearest_first = new[np.argsort(-rules.cost[new], kind="stable")].astype(np.int64)
    spare = np.minimum(plans[:, new].sum(axis=1) - rules.fewest, plans.sum(axis=1) - rules.min_open)
    # Under a share of 1 nobody may be lost, however light.
    needed = np.inf if case.settings.share == 1 else case.settings.share * float(terms.weight.sum())
    fixed = np.flatnonzero(case.fixed).astype(np.int64)
    for plan, most in zip(plans, spare.tolist(), strict=True):
        if most > 0 and not case.deadline.passed:
            opened = np.append(fixed, rules.sites[plan])
            _prune(pairs, terms, opened, rules.sites, dearest_first, most, needed, plan)


@compiled()
def _prune(
    pairs: SitePairs,
    terms: Terms,
    opened: Indices,
    sites: Indices,
    order: Indices,
    most: int,
    needed: float,
    plan: Flags,
) -> None:
    scenarios = len(pairs.table)
    covers = np.zeros((scenarios, len(terms.weight)), np.int32)
    covered, lost = np.zeros(scenarios), np.zeros(scenarios)

    def change(site: int, scenario: int, by: int) -> float:
        """Opens (1) or shuts (-1) a site, and gives the weight that it alone covers."""
        table, alone = pairs.table[scenario], 0.0
        for pair in range(pairs.starts[table, site], pairs.starts[table, site + 1]):
            if pairs.value[pair] * pairs.multiplier[scenario] <= terms.within:
                i = pairs.demand[pair]
                alone += terms.weight[i] * (2 * covers[scenario, i] + by == 1)
                covers[scenario, i] += by
        return alone

    for site in opened:
        for scenario in range(scenarios):
            covered[scenario] += change(site, scenario, 1)
    for at in order:
        if not plan[at] or not most:
            continue
        plan[at] = False
        for scenario in range(scenarios):
            lost[scenario] = change(sites[at], scenario, -1)
            plan[at] |= lost[scenario] > 0 and covered[scenario] - lost[scenario] < needed
        for scenario in range(scenarios):
            if plan[at]:
                change(sites[at], scenario, 1)
            else:
                covered[scenario] -= lost[scenario]
        most -= not plan[at]
