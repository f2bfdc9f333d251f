"""How far a plan uses the limits on its sites, kept up to date by compiled local searches.

A move shuts the site `leaving` and opens the site `arriving`. Either may be NONE.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optimize.compiling import compiled
from optimize.limits import SiteLimits
from optimize.travel import Flags, Floats

NONE = -1
# Sums that follow many moves drift by less than this, in units of a group's mean weight.
DRIFT = 1e-11


class Usage(NamedTuple):
    """Each group is scaled to a mean weight of 1, so that an excess counts in sites.

    The sums only steer a search: `SiteLimits.allow` has the last word on a plan.
    """

    starts: NDArray[np.int64]  # by site: its entries in `group` and `weight`, with groups rising
    group: NDArray[np.int64]
    weight: Floats
    least: Floats  # by group
    most: Floats
    used: Floats
    conflicts: Flags  # sites × sites, or 0 × 0
    clashes: NDArray[np.int64]  # by site: the open sites that it conflicts with

    @classmethod
    def of(cls, limits: SiteLimits, is_open: Flags) -> "Usage":
        groups = limits.groups
        unit = np.array([group.weight.mean() if group.sites.size else 1.0 for group in groups])
        site = np.concatenate([np.arange(0), *(group.sites for group in groups)])
        number = np.repeat(np.arange(len(groups)), np.array([group.sites.size for group in groups], np.intp))
        weight = np.concatenate([np.zeros(0), *(group.weight for group in groups)]) / unit[number]
        order = np.argsort(site, kind="stable")
        conflicts = np.zeros((0, 0), np.bool_) if limits.conflicts is None else limits.conflicts
        return cls(
            np.searchsorted(site[order], np.arange(limits.sites + 1)).astype(np.int64),
            number[order].astype(np.int64),
            weight[order],
            np.array([group.least for group in groups]) / unit - DRIFT,
            np.array([group.most for group in groups]) / unit + DRIFT,
            np.bincount(number, weight * is_open[site], len(groups)).astype(np.float64),
            np.ascontiguousarray(conflicts),
            conflicts[is_open].sum(axis=0, dtype=np.int64)
            if conflicts.size
            else np.zeros(limits.sites, np.int64),
        )


@compiled(nogil=True)
def excess(usage: Usage, is_open: Flags) -> float:
    """By how many sites the plan breaks its groups, plus its pairs in conflict. 0 where it keeps all."""
    total = 0.0
    for g in range(usage.used.size):
        total += max(0.0, usage.used[g] - usage.most[g], usage.least[g] - usage.used[g])
    for j in range(is_open.size):
        if is_open[j]:
            total += usage.clashes[j] / 2
    return total


@compiled(nogil=True)
def excess_change(usage: Usage, leaving: int, arriving: int) -> float:
    """What the move would add to `excess`. From a plan that keeps all limits, 0 means that it still would."""
    starts, group, weight = usage.starts, usage.group, usage.weight
    change = 0.0
    out = out_end = into = into_end = 0
    if leaving != NONE:
        out, out_end = starts[leaving], starts[leaving + 1]
        change -= usage.clashes[leaving]
    if arriving != NONE:
        into, into_end = starts[arriving], starts[arriving + 1]
        change += usage.clashes[arriving]
        if leaving != NONE and usage.conflicts.size and usage.conflicts[leaving, arriving]:
            change -= 1
    while out < out_end or into < into_end:
        g = min(
            group[out] if out < out_end else usage.used.size,
            group[into] if into < into_end else usage.used.size,
        )
        step = 0.0
        if out < out_end and group[out] == g:
            step -= weight[out]
            out += 1
        if into < into_end and group[into] == g:
            step += weight[into]
            into += 1
        used, least, most = usage.used[g], usage.least[g], usage.most[g]
        change += max(0.0, used + step - most, least - used - step) - max(0.0, used - most, least - used)
    return change


@compiled(nogil=True)
def record_move(usage: Usage, leaving: int, arriving: int) -> None:
    for j, sign in ((leaving, -1), (arriving, 1)):
        if j == NONE:
            continue
        for k in range(usage.starts[j], usage.starts[j + 1]):
            usage.used[usage.group[k]] += sign * usage.weight[k]
        for other in range(usage.conflicts.shape[0]):
            usage.clashes[other] += sign * usage.conflicts[j, other]
