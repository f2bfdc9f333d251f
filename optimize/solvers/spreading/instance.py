"""A case over its usable sites, with every limit on them."""

from dataclasses import replace

import numpy as np

from optimize.case import Case
from optimize.limits import site_limits
from optimize.site_group import SiteGroup
from optimize.solvers.mip.siting import pairs_within, slowest
from optimize.spacing import between_usable
from optimize.travel import Flags, Travel

_ROWS_AT_ONCE, _PAIRS_AT_ONCE = 3000, 600_000


class SpreadingInstance:
    """`sites` gives the problem's column of each site. A plan opens `fewest` to `most`, the `fixed` among them.

    `max_travel` is a group for each demand. The smallest imply most of the others, which join `limits`
    only once a plan has broken them.
    """

    def __init__(self, case: Case) -> None:
        self.case, self.sites = case, np.flatnonzero(case.usable)
        self.fixed, self.existing = case.fixed[self.sites], case.existing[self.sites]
        self.between = between_usable(case)
        np.fill_diagonal(self.between, 0.0)
        self.limits = site_limits(case).among(self.sites, np.zeros_like(case.usable))
        fewest, most = self.limits.among(np.flatnonzero(~self.fixed), self.fixed).count_range()
        kept = int(self.fixed.sum())
        self.fewest, self.most = max(case.model.least_open, kept + fewest), kept + most
        limit = case.settings.max_travel
        self._near = [] if limit is None else [(pairs_within(s, limit), ~s.excused) for s in slowest(case)]
        for pairs, needy in self._near:
            self._require_near(pairs, needy)

    def conflicts(self) -> Flags:
        """Sites × sites: the pairs that break `spacing`."""
        known = self.limits.conflicts
        return np.zeros(self.between.shape, np.bool_) if known is None else known

    def allows(self, is_open: Flags) -> bool:
        """Whether the plan keeps every limit. Demand that it leaves too far joins `limits`."""
        if is_open.sum() < self.fewest or not self.limits.allow(is_open):
            return False
        opened, limits = np.zeros_like(self.case.usable), self.limits
        opened[self.sites[is_open]] = True
        for pairs, needy in self._near:
            far = needy.copy()
            far[pairs.demand[opened[pairs.site]]] = False
            self._require_near(pairs, far)
        return self.limits is limits

    def _require_near(self, pairs: Travel, demand: Flags) -> None:
        """Adds the groups of those of `demand` that have the fewest sites near."""
        rows = np.flatnonzero(demand)
        if not rows.size:
            return
        sizes = np.bincount(pairs.demand, minlength=demand.size)
        rows = rows[np.argsort(sizes[rows], kind="stable")[:_ROWS_AT_ONCE]]
        rows = np.sort(rows[: 1 + np.searchsorted(np.cumsum(sizes[rows]), _PAIRS_AT_ONCE)])
        own = np.isin(pairs.demand, rows, kind="table")
        near = np.zeros((rows.size, self.case.usable.size), np.bool_)
        near[np.searchsorted(rows, pairs.demand[own]), pairs.site[own]] = True
        groups = (SiteGroup.of("max_travel", row, least=1) for row in near[:, self.sites])
        self.limits = replace(self.limits, groups=(*self.limits.groups, *groups))
