"""Which sites a plan may choose among, how many, and under what further limits."""

from dataclasses import dataclass, replace

import numpy as np

from optimize.case import Case
from optimize.limits import SiteLimits, site_limits
from optimize.site_group import SiteGroup
from optimize.solvers.lagrangian.form import form_of
from optimize.travel import Flags, Indices


@dataclass(frozen=True)
class Choice:
    """Open the `kept` sites, and `least` to `most` of the `free` ones, which are in order of preference.

    The first `existing` of those are open today. `limits` holds what the counts leave unsaid.
    """

    kept: Flags
    free: Indices
    existing: int
    least: int
    most: int
    limits: SiteLimits


def choice_of(case: Case) -> Choice:
    limits, closable = site_limits(case), case.existing & ~case.fixed
    if not form_of(case).charges_sites:
        # An existing site costs these models nothing, so it closes only to make room.
        closable &= _take_up_room(limits)
    for group in limits.groups:
        closable[group.sites] &= group.least < group.weight.sum()
    kept = case.fixed | (case.existing & ~closable)
    eligible = ~kept & ~limits.crowded_by(kept) & ~case.banned
    existing = np.flatnonzero(closable & eligible)
    free = np.concatenate([existing, np.flatnonzero(case.new & eligible)])
    limits = limits.among(free, kept)
    least, most = limits.count_range()
    groups = tuple(
        group for group in limits.groups if least <= most and _binds(group, free.size, least, most)
    )
    return Choice(kept, free, existing.size, least, most, replace(limits, groups=groups))


def _take_up_room(limits: SiteLimits) -> Flags:
    sites = limits.crowded_by(np.ones(limits.sites, np.bool_))
    for group in limits.groups:
        sites[group.sites] |= group.most < group.weight.sum()
    return sites


def _binds(group: SiteGroup, sites: int, least: int, most: int) -> bool:
    """Whether some plan of `least` to `most` sites breaks it."""
    rising = np.append(np.zeros(sites - group.sites.size), np.sort(group.weight))
    return bool(rising[:least].sum() < group.least or rising[::-1][:most].sum() > group.most)
