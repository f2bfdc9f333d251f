"""One limit on the choice of sites."""

import math
from dataclasses import dataclass

import numpy as np

from optimize.travel import Flags, Floats, Indices


@dataclass(frozen=True)
class SiteGroup:
    """`least` ≤ Σ `weight` over the open ones of `sites` ≤ `most`. Sites rise, and weights are above 0.

    `key` names the plan key that sets the limit. Any tolerance is already in `least` and `most`.
    """

    key: str
    sites: Indices
    weight: Floats
    least: float = -math.inf
    most: float = math.inf

    @classmethod
    def of(
        cls, key: str, weight: Flags | Floats, least: float = -math.inf, most: float = math.inf
    ) -> "SiteGroup":
        """From a weight or a flag for every site."""
        sites = np.flatnonzero(weight)
        return cls(key, sites, weight[sites].astype(np.float64), least, most)

    def used(self, is_open: Flags) -> float:
        return float(self.weight[is_open[self.sites]].sum())
