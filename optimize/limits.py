"""The limits on the choice of sites, in the one form that every solver reads."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from optimize.case import Case
from optimize.eligibility import closable
from optimize.site_group import SiteGroup
from optimize.spacing import spacing_conflicts
from optimize.travel import Flags, Indices, widened


@dataclass(frozen=True)
class SiteLimits:
    """Limits on which of so many `sites` are open.

    `conflicts` is sites × sites, and marks the pairs that cannot both be open. It is None without any.
    """

    sites: int
    groups: tuple[SiteGroup, ...] = ()
    conflicts: Flags | None = None

    def allow(self, is_open: Flags) -> bool:
        if self.conflicts is not None and self.conflicts[np.ix_(is_open, is_open)].any():
            return False
        return all(group.least <= group.used(is_open) <= group.most for group in self.groups)

    def crowded_by(self, opened: Flags) -> Flags:
        """The sites that conflict with one of these."""
        if self.conflicts is None:
            return np.zeros(self.sites, np.bool_)
        return np.asarray(self.conflicts[opened].any(axis=0))

    def among(self, free: Indices, opened: Flags) -> "SiteLimits":
        """The limits on `free`, numbered by position, once `opened` are open and all others shut.

        Groups that cannot bind are left out, and equal ones joined. A limit that can no longer be kept
        stays, as a group that no plan satisfies.
        """
        position = np.full(self.sites, -1)
        position[free] = np.arange(free.size)
        crowded = self.crowded_by(opened)
        groups = [SiteGroup.of("spacing", crowded[free], most=-1.0 if (crowded & opened).any() else 0.0)]
        for group in self.groups:
            number, used = position[group.sites], group.used(opened)
            order = np.argsort(number)[np.count_nonzero(number < 0) :]
            groups.append(
                SiteGroup(
                    group.key, number[order], group.weight[order], group.least - used, group.most - used
                )
            )
        binding: dict[tuple[bytes, bytes], SiteGroup] = {}
        for group in groups:
            least = group.least if group.least > 0 else -math.inf
            most = group.most if group.most < group.weight.sum() else math.inf
            if least > -math.inf or most < math.inf:
                twin = binding.get(terms := (group.sites.tobytes(), group.weight.tobytes()), group)
                if twin is not group:
                    least, most = max(least, twin.least), min(most, twin.most)
                binding[terms] = replace(twin, least=least, most=most)
        conflicts = None if self.conflicts is None else self.conflicts[np.ix_(free, free)]
        if conflicts is not None and not conflicts.any():
            conflicts = None
        return SiteLimits(free.size, tuple(binding.values()), conflicts)

    def count_range(self) -> tuple[int, int]:
        """No plan opens fewer sites, or more, as each group shows alone. The least is greater where none exists."""
        least, most = 0, self.sites
        for group in self.groups:
            rising = np.sort(group.weight)
            if group.least > rising.sum() * (1 + 1e-12) or group.most < max(0.0, group.least):
                return 1, 0
            needed = np.searchsorted(np.append(0.0, np.cumsum(rising[::-1])), group.least * (1 - 1e-12))
            fitting = np.searchsorted(np.cumsum(rising), group.most * (1 + 1e-12), side="right")
            least, most = max(least, int(needed)), min(most, self.sites - rising.size + int(fitting))
        return least, most


def site_groups(case: Case) -> tuple[SiteGroup, ...]:
    """The plan's counts, budget, closings and lots, over the problem's columns."""
    if case.groups is not None:
        return case.groups
    settings, groups = case.settings, []
    if settings.add is not None:
        groups.append(SiteGroup.of("add", case.new, most=settings.add))
        groups.append(SiteGroup.of("fewer", case.new, least=settings.add))
    if settings.budget is not None:
        groups.append(SiteGroup.of("budget", case.cost * case.new, most=widened(settings.budget)))
    if settings.max_open is not None:
        groups.append(SiteGroup.of("max_open", case.usable, most=settings.max_open))
    if settings.min_open is not None:
        groups.append(SiteGroup.of("min_open", case.usable, least=settings.min_open))
    groups += [*_closings(case), *_lots(case)]
    districts = case.problem.districts
    for number, least in districts.quota("min_per_district", settings.min_per_district).items():
        groups.append(SiteGroup.of("min_per_district", case.usable & (districts.site == number), least=least))
    for number, most in districts.quota("max_per_district", settings.max_per_district).items():
        groups.append(SiteGroup.of("max_per_district", case.usable & (districts.site == number), most=most))
    return tuple(groups)


def _closings(case: Case) -> Iterator[SiteGroup]:
    settings, listed = case.settings, closable(case.problem, case.settings)
    # A lot holds one site at most, so these count the places that stay open.
    places, count = case.problem.lots.with_replacements(listed) & case.usable, int(listed.sum())
    if settings.max_close is not None:
        yield SiteGroup.of("max_close", places, least=count - settings.max_close)
    if settings.min_close is not None:
        yield SiteGroup.of("min_close", places, most=count - settings.min_close)
    if (banned := case.banned & case.usable).any():
        yield SiteGroup.of("ban", banned, most=0)


def _lots(case: Case) -> Iterator[SiteGroup]:
    staying = case.existing & ~closable(case.problem, case.settings) & ~case.banned
    for sites in case.problem.lots.members(case.usable):
        occupied = bool(staying[sites].any())
        if sites.size > 1 or (occupied and not case.fixed[sites].all()):
            yield SiteGroup("lot", sites, np.ones(sites.size), 1 if occupied else -math.inf, 1)


def site_limits(case: Case) -> SiteLimits:
    """Over the problem's columns. Beside these, a plan opens all of `case.fixed` and only `case.usable`."""
    return SiteLimits(case.usable.size, site_groups(case), spacing_conflicts(case))
