"""The fleet and the calls that it answers, as the methods read them."""

from dataclasses import dataclass

import numpy as np

from optimize.case import Case
from optimize.models.busy_cover.keys import BusyKeys
from optimize.solvers.mip.coverage import alike
from optimize.travel import Flags, Floats, Indices


@dataclass(frozen=True)
class Calls:
    """A call stands for all demand that the same sites reach, in any scenario.

    Per call: its expected `worth`. Per pair: its `call` and `site`. `members` holds, for each group of
    scenarios, their probability, the demand that a site reaches, and the call of each.
    """

    vehicles: int
    busy: float
    per_site: int
    worth: Floats
    call: Indices
    site: Indices
    members: tuple[tuple[float, Indices, Indices], ...]

    @classmethod
    def of(cls, case: Case, stations: Flags) -> "Calls":
        keys, weight, members = case.settings_as(BusyKeys), case.problem.weight, []
        assert keys.vehicles is not None and keys.busy is not None
        numbers: dict[bytes, int] = {}
        for situations, pairs in alike(case, keys.within):
            pairs = pairs.where((weight[pairs.demand] > 0) & stations[pairs.site])
            demand, site = np.flatnonzero(np.diff(pairs.starts)), pairs.site.astype(np.intp)
            reach = (site[pairs.starts[row] : pairs.starts[row + 1]].tobytes() for row in demand)
            call = np.array([numbers.setdefault(sites, len(numbers)) for sites in reach], np.intp)
            members.append((sum(one.probability for one in situations), demand, call))
        worth = np.zeros(len(numbers))
        for chance, demand, call in members:
            np.add.at(worth, call, chance * weight[demand])
        lengths = np.array([len(sites) for sites in numbers], np.intp) // np.dtype(np.intp).itemsize
        call, site = np.repeat(np.arange(worth.size), lengths), np.frombuffer(b"".join(numbers), np.intp)
        per_site = min(keys.max_per_site or keys.vehicles, keys.vehicles)
        return cls(keys.vehicles, keys.busy, per_site, worth, call, site, tuple(members))

    def in_reach(self, per_site: Floats | Indices) -> Floats:
        """For each call, the sum over the sites that reach it."""
        return np.bincount(self.call, per_site[self.site], self.worth.size).astype(np.float64)

    def value(self, stationed: Floats | Indices) -> float:
        return float(self.worth @ (1 - self.busy ** self.in_reach(stationed)))
