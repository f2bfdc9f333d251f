"""Each district's covered share as rows of a program, and the floor under them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from optimize.case import Case
from optimize.solvers.mip.flows import Flows
from optimize.solvers.mip.siting import SitingProgram
from optimize.travel import TOLERANCE, Floats, Indices, widened


@dataclass(frozen=True)
class DistrictShares:
    """The share of each district with weight is `certain` + Σ `factor` × the variable `column`, by `row`."""

    certain: Floats
    row: Indices
    column: Indices
    factor: Floats

    @classmethod
    def of(cls, case: Case, parts: Iterable[tuple[float, Indices, Indices]]) -> "DistrictShares":
        """Each part is a probability, demand, and the variable that covers each; -1 where that is certain."""
        districts, weight = case.problem.districts, case.problem.weight
        assert districts.demand is not None
        lived_in, share = districts.total(weight) > 0, districts.shares(weight)
        terms = [(demand, column, chance * share[demand]) for chance, demand, column in parts]
        demand, column, factor = (np.concatenate(part) for part in zip(*terms, strict=True))
        row = (np.cumsum(lived_in) - 1)[districts.demand[demand]]
        sure, chosen = (column < 0) & (factor > 0), (column >= 0) & (factor > 0)
        certain = np.bincount(row[sure], factor[sure], lived_in.sum()).astype(np.float64)
        # Demand of one district may share a variable, and a row lists each variable once.
        width = column.max(initial=0) + 1
        pair, same = np.unique(row[chosen] * width + column[chosen], return_inverse=True)
        return cls(certain, pair // width, pair % width, np.bincount(same, factor[chosen]).astype(np.float64))

    def values(self, values: Floats) -> Floats:
        return self.certain + np.bincount(self.row, self.factor * values[self.column], self.certain.size)


def on_time(flows: Flows) -> tuple[float, Indices, Indices]:
    """The flows that arrive within `within`, as a part of `DistrictShares`."""
    slowest = max(situation.multiplier for situation in flows.situations)
    near = flows.pairs.value * slowest <= widened(flows.case.settings.within or 0.0)
    return sum(one.probability for one in flows.situations), flows.pairs.demand[near], flows.columns[near]


def keep_district_floor(siting: SitingProgram, parts: Iterable[tuple[float, Indices, Indices]]) -> None:
    """`min_district_share`, where the plan has one."""
    case, floor = siting.case, siting.case.settings.min_district_share
    if floor is not None:
        shares = DistrictShares.of(case, parts)
        leeway = 0.0 if case.settings.split and siting.assigners else TOLERANCE
        terms = (shares.row, shares.column, shares.factor)
        siting.program.at_least(floor * (1 - leeway) - shares.certain, terms, key="min_district_share")
