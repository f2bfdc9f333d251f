"""The fleet and the calls that it answers, as the methods read them."""

from dataclasses import dataclass

import numpy as np

from optimize.case import Case
from optimize.models.busy_cover.keys import BusyKeys
from optimize.solvers.mip.coverage import alike
from optimize.travel import Floats, Indices


@dataclass(frozen=True)
class Calls:
    """A call is a demand with a site in reach, in a group of scenarios with the same pairs.

    Per call: its `demand` and the `chance` of its scenarios. Per pair: its `call` and `site`.
    """

    vehicles: int
    busy: float
    per_site: int
    demand: Indices
    chance: Floats
    worth: Floats
    call: Indices
    site: Indices

    @classmethod
    def of(cls, case: Case) -> "Calls":
        keys, weight, parts, first = case.settings_as(BusyKeys), case.problem.weight, [], 0
        assert keys.vehicles is not None and keys.busy is not None
        for situations, pairs in alike(case, keys.within):
            pairs = pairs.where(weight[pairs.demand] > 0)
            demand, call = np.unique(pairs.demand, return_inverse=True)
            chance = np.full(demand.size, sum(one.probability for one in situations))
            parts.append((demand, chance, chance * weight[demand], first + call, pairs.site))
            first += demand.size
        per_site = min(keys.max_per_site or keys.vehicles, keys.vehicles)
        return cls(keys.vehicles, keys.busy, per_site, *map(np.concatenate, zip(*parts, strict=True)))

    def in_reach(self, per_site: Floats | Indices) -> Floats:
        """For each call, the sum over the sites that reach it."""
        return np.bincount(self.call, per_site[self.site], self.worth.size).astype(np.float64)

    def value(self, stationed: Floats | Indices) -> float:
        return float(self.worth @ (1 - self.busy ** self.in_reach(stationed)))
