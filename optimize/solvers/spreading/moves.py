"""The compiled steps of a local search with constraint weighting, after NuMVC (Cai, Su, Luo and Sattar 2013).

A step forces one site open or shut, to mend a broken limit, and then flips sites for as long as that lowers
the weighted excess. Each limit that stays broken weighs more, which leads out of a local optimum.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optimize.compiling import compiled
from optimize.travel import Flags, Floats

Integers = NDArray[np.int64]
DRAWS = 4  # random numbers for a step
_LEAST_GAIN = 1e-12

kernel = compiled(nogil=True, error_model="numpy")


class Groups(NamedTuple):
    """Site groups as in `Usage`, by site and again by group. The last counts all open sites."""

    starts: Integers
    group: Integers
    weight: Floats
    member_starts: Integers
    member: Integers
    member_weight: Floats
    heaviest: Floats  # by group
    least: Floats
    most: Floats
    used: Floats
    penalty: Floats


class Walk(NamedTuple):
    """The state of the search, by site."""

    movable: Flags
    is_open: Flags
    best: Flags
    penalty: NDArray[np.int32]  # sites × sites; 0 for a pair that is not in conflict
    clash: Integers  # the sum of `penalty` over the open sites
    between: Floats  # sites × sites
    apart: Floats  # the sum of `between` over the open sites, kept only where the mean counts
    tabu: Integers  # the step from which it may flip again; of equal flips, the lowest is taken
    change: Floats  # what its flip would add to the weighted excess
    focus: Flags  # whether the step may begin with it
    clashing: Integers  # room for a list of sites


@kernel
def take_steps(walk: Walk, groups: Groups, scale: float, mean: float, draws: Floats) -> tuple[int, bool]:
    """The steps taken, and whether `best` holds a new plan that keeps the limits.

    With a `scale` of 0 the first such plan ends the call. Otherwise it must have a separation above `mean`, and
    `scale` turns a separation into an excess.
    """
    is_open, sites, found = walk.is_open, walk.is_open.size, False
    for step in range(len(draws)):
        # Choosing within a random run of the sites keeps the search from trying the same few forever.
        first, length = int(draws[step, 1] * sites), 1 + 3 * draws[step, 2] ** 2 * sites
        broken = _raise_penalties(walk, groups, draws[step, 0], first, length)
        if not broken:
            total, count = 0.0, groups.used[-1]
            for j in range(sites):
                total += walk.apart[j] * is_open[j]
                walk.focus[j] = is_open[j] == (draws[step, 0] < 0.7) and (j + first) % sites < length
            if scale == 0 or total > mean * count * (count - 1) * (1 + _LEAST_GAIN):
                for j in range(sites):
                    walk.best[j] = is_open[j]
                if scale == 0:
                    return step + 1, True
                mean, found = total / (count * (count - 1)), True
        for flips in range(sites):
            _price(walk, groups, scale, mean, broken or flips > 0)
            site, lowest = -1, -_LEAST_GAIN if flips else np.inf
            for j in range(sites):
                change = walk.change[j]
                if change > lowest or not walk.movable[j] or not (flips or walk.focus[j]):
                    continue
                if walk.tabu[j] <= step and (site < 0 or change < lowest or walk.tabu[j] < walk.tabu[site]):
                    site, lowest = j, change
            if site >= 0:
                walk.tabu[site] = step + 1 + int(draws[step, 3] * (6 if is_open[site] else 2))
                _flip(walk, groups, site, scale)
            elif flips:
                break
    return len(draws), found


@kernel
def _raise_penalties(walk: Walk, groups: Groups, draw: float, first: int, length: float) -> bool:
    """Whether any limit is broken. If so, `focus` marks the flips that help one of them, chosen by `draw`."""
    clashing = broken = 0
    for j in range(walk.is_open.size):
        walk.focus[j] = False
        if walk.is_open[j] and walk.clash[j] > 0:
            walk.clashing[clashing] = j
            clashing += 1
    for g in range(groups.used.size):
        broken += not groups.least[g] <= groups.used[g] <= groups.most[g]
    chosen = int(draw * (clashing + broken))
    for a in range(clashing):
        i = walk.clashing[a]
        for b in range(clashing):
            j = walk.clashing[b]
            if walk.penalty[i, j]:
                walk.penalty[i, j] += 1
                walk.clash[j] += 1
                if a == chosen:
                    walk.focus[i] = walk.focus[j] = True
    for g in range(groups.used.size):
        if not groups.least[g] <= groups.used[g] <= groups.most[g]:
            groups.penalty[g] += 1
            if chosen == clashing:
                for k in range(groups.member_starts[g], groups.member_starts[g + 1]):
                    j = groups.member[k]
                    if groups.used[g] > groups.most[g]:
                        walk.focus[j] = walk.is_open[j] and (j + first) % walk.focus.size < length
                    else:
                        walk.focus[j] = not walk.is_open[j]
            chosen -= 1
    return clashing + broken > 0


@kernel
def _price(walk: Walk, groups: Groups, scale: float, mean: float, limited: bool) -> None:
    """Fills in `change`. A site raises the mean separation if its own to the others is above it."""
    change, is_open, count = walk.change, walk.is_open, groups.used[-1]
    for j in range(change.size):
        cost = limited * walk.clash[j] - scale * (walk.apart[j] - mean * (count - is_open[j]))
        change[j] = -cost if is_open[j] else cost
    if not limited:
        return
    for j in range(change.size):
        if is_open[j]:
            for k in range(groups.starts[j], groups.starts[j + 1]):
                g, weight = groups.group[k], groups.weight[k]
                over, under = groups.used[g] - groups.most[g], groups.least[g] - groups.used[g]
                change[j] += groups.penalty[g] * (
                    max(0.0, over - weight, under + weight) - max(0.0, over, under)
                )
    for g in range(groups.used.size):
        over, under = groups.used[g] - groups.most[g], groups.least[g] - groups.used[g]
        if under > 0 or over + groups.heaviest[g] > 0:
            penalty, excess = groups.penalty[g], max(0.0, over, under)
            for k in range(groups.member_starts[g], groups.member_starts[g + 1]):
                j, weight = groups.member[k], groups.member_weight[k]
                if not is_open[j]:
                    change[j] += penalty * (max(0.0, over + weight, under - weight) - excess)


@kernel
def _flip(walk: Walk, groups: Groups, site: int, scale: float) -> None:
    sign = -1 if walk.is_open[site] else 1
    walk.is_open[site] = sign > 0
    for k in range(groups.starts[site], groups.starts[site + 1]):
        groups.used[groups.group[k]] += sign * groups.weight[k]
    for j in range(walk.clash.size):
        walk.clash[j] += sign * walk.penalty[site, j]
    if scale > 0:
        for j in range(walk.clash.size):
            walk.apart[j] += sign * walk.between[site, j]
