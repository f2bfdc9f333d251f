"""The trade that is still to be won, as a function of the sites that are still undecided."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optimize.models.competitive import kernels
from optimize.models.competitive.limits import ShopLimits
from optimize.travel import Flags, Floats, Indices

# Profits that differ by less than this share of the money at stake are taken as equal.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Market:
    """Profit is `base + Σ spend × V ÷ (1 + V) − cost of the open sites`.

    A customer is a demand point in one scenario. Its pairs are `starts[i]:starts[i + 1]`, weakest
    first. `pull` is a site's attraction over that of all shops which stay open anyway, V is the pull of
    the open sites, and `spend` is what the chain's own lasting shops do not already get. `cost` is what
    being open costs more than being shut, and `today` marks the sites that are open now.
    """

    starts: Indices
    site: Indices
    pull: Floats
    spend: Floats
    cost: Floats
    base: float
    today: Flags
    limits: ShopLimits

    @property
    def size(self) -> int:
        return self.cost.size

    @cached_property
    def customers(self) -> list[Indices]:
        """The customers in reach of each site."""
        starts = np.concatenate([[0], np.cumsum(np.bincount(self.site, minlength=self.size))])
        customers = np.empty(self.site.size, np.int32)
        kernels.by_site(self.starts, self.site, starts, customers)
        return np.split(customers, starts[1:-1])

    def revenue_and_gains(self, is_open: Flags) -> tuple[float, Floats]:
        """The revenue that the open sites add, and how flipping each site would change it."""
        gain = np.zeros(self.size)
        return kernels.revenue_and_gains(self.starts, self.site, self.pull, self.spend, is_open, gain), gain

    def profit(self, is_open: Flags) -> float:
        return self.base + self.revenue_and_gains(is_open)[0] - float(self.cost[is_open].sum())

    def rounding(self, is_open: Flags) -> float:
        """The difference in profit that is too small to tell another plan from this one."""
        return ROUNDING * (self.revenue_and_gains(is_open)[0] + float(np.abs(self.cost[is_open]).sum()))

    def ceiling(self) -> float:
        """A first bound on profit: no site wins more than it would alone, nor all more than there is."""
        alone = self.revenue_and_gains(np.zeros(self.size, bool))[1]
        everything = self.revenue_and_gains(np.ones(self.size, bool))[0]
        each = np.maximum(alone - self.cost, 0).sum()
        return self.base + float(min(each, everything + np.maximum(-self.cost, 0).sum()))

    def among(self, sites: Indices, opened: Flags) -> "Market":
        """The market of `sites` once `opened` are open and the rest shut."""
        number = np.full(self.size, -1, np.int32)
        number[sites] = np.arange(sites.size)
        kept = (number >= 0)[self.site]
        first = self.starts[:-1]
        lengths = np.add.reduceat(kept, first, dtype=np.int64)
        rest = 1 + np.add.reduceat(self.pull * opened[self.site], first)
        return Market(
            starts=np.concatenate([[0], np.cumsum(lengths[lengths > 0])]),
            site=number[self.site[kept]],
            pull=self.pull[kept] / np.repeat(rest, lengths),
            spend=(self.spend / rest)[lengths > 0],
            cost=self.cost[sites],
            base=self.profit(opened),
            today=self.today[sites],
            limits=self.limits.among(sites, opened),
        )
