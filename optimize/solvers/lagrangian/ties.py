"""Settling ties between plans of equal value."""

import numpy as np

from optimize.case import Deadline
from optimize.solvers.lagrangian.instance import Instance
from optimize.solvers.lagrangian.swaps import NONE, Swaps, move
from optimize.travel import Indices


def preferred(instance: Instance, plan: Indices, existing: int, deadline: Deadline) -> Indices:
    """A plan that is no worse, with no idle new site, and with each site the first that does as well.

    The first `existing` sites are open today, and stay so unless closing them saves something.
    """
    if deadline.passed or instance.most == 0:
        return plan
    swaps, value = Swaps.of(instance, plan, min(instance.most, plan.size + existing)), instance.value(plan)

    def tried(number: int, site: int) -> bool:
        changed = swaps.seated.copy()
        changed[number] = site
        if tie := instance.value(changed[changed != NONE]) <= value * (1 + 1e-14):
            move(swaps, number, site)
        return tie

    # The tables name the likely ties, and a full score confirms them.
    near = 1e-9 * value
    for number in reversed(range(plan.size)):
        site = int(swaps.seated[number])
        if deadline.passed:
            break
        if site >= existing and swaps.plan.size > instance.least and swaps.loss[number] <= near:
            tried(number, NONE)
    for site in range(existing):
        vacant = np.flatnonzero(swaps.seated == NONE)
        if vacant.size and swaps.seat[site] == NONE and swaps.gain[site] >= -near:
            tried(int(vacant[0]), site)
    for number in np.argsort(swaps.seated):
        site = int(swaps.seated[number])
        if site > 0 and not deadline.passed:
            saving = swaps.gain[:site] + swaps.extra[number, :site] - swaps.loss[number]
            for earlier in np.flatnonzero((saving >= -near) & (swaps.seat[:site] == NONE))[:3]:
                if tried(int(number), int(earlier)):
                    break
    return np.sort(swaps.plan)
