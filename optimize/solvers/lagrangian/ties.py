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
    seats, factor, price = min(instance.most, plan.size + existing), instance.blocks.factor, instance.price
    swaps, value = Swaps.of(instance, plan, seats, priced=False), instance.value(plan)
    gain, loss = swaps.gain.reshape(factor.size, instance.sites), swaps.loss.reshape(factor.size, seats)
    extra = swaps.extra.reshape(factor.size, seats, instance.sites)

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
        if (
            site >= existing
            and swaps.plan.size > instance.least
            and factor @ loss[:, number] - price[site] <= near
        ):
            tried(number, NONE)
    for site in range(existing):
        vacant = np.flatnonzero(swaps.seated == NONE)
        if vacant.size and swaps.seat[site] == NONE and factor @ gain[:, site] - price[site] >= -near:
            tried(int(vacant[0]), site)
    for number in np.argsort(swaps.seated):
        site = int(swaps.seated[number])
        if site > 0 and not deadline.passed:
            savings = gain[:, :site] + extra[:, number, :site] - loss[:, number, None]
            ties = factor.dot(savings) - price[:site] >= -near - price[site]
            if factor.size > 1:
                # A site that would use up a limit's slack does not do as well.
                ties &= (savings[:-1] >= -1e-9 * np.abs(loss[:-1, number, None])).all(axis=0)
            for earlier in np.flatnonzero(ties & (swaps.seat[:site] == NONE))[: 3 + 10 * instance.limited]:
                if tried(int(number), int(earlier)):
                    break
    return np.sort(swaps.plan)
