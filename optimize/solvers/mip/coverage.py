"""Who is covered: by being near an open site or, under capacity, by being assigned to one."""

from dataclasses import dataclass

import numpy as np

from optimize.case import Case
from optimize.situation import Situation
from optimize.solvers.mip.districts import keep_district_floor, on_time
from optimize.solvers.mip.flows import Flows
from optimize.solvers.mip.program import Kind
from optimize.solvers.mip.siting import SitingProgram, pairs_within, sharing
from optimize.travel import Floats, Indices, Travel


@dataclass(frozen=True)
class Covered:
    """The worth covered in `situations` is `certain` + Σ `worth` × the variables `columns`.

    `by_demand` holds the probability, the demand that can be covered and the variable of each, or -1 for
    certain.
    """

    situations: list[Situation]
    columns: Indices
    worth: Floats
    by_demand: tuple[float, Indices, Indices]
    certain: float = 0.0

    @property
    def probability(self) -> float:
        return sum(situation.probability for situation in self.situations)

    def value(self, values: Floats) -> float:
        return self.certain + float((self.worth * values[self.columns]).sum())


def alike(case: Case, limit: float | None) -> list[tuple[list[Situation], Travel]]:
    """The scenarios that have the same pairs within `limit`, with those pairs."""
    groups: list[tuple[list[Situation], Travel]] = []
    for situations in sharing(case):
        for situation in situations:
            pairs = pairs_within(situation, limit)
            # On one table the pairs of a slower scenario are among those of a faster one.
            if situation is not situations[0] and len(pairs) == len(groups[-1][1]):
                groups[-1][0].append(situation)
            else:
                groups.append(([situation], pairs))
    return groups


def cover(siting: SitingProgram, worst_only: bool = False, by_demand: bool = False) -> list[Covered]:
    """Coverage within the plan's limit, with its floor in each district.

    `worst_only` leaves out scenarios that cannot be the worst. `by_demand` keeps demand without worth.
    """
    case, limit = siting.case, covering_limit(siting.case)
    if case.settings.min_district_share is not None:
        worst_only, by_demand = False, True
    groups = [(g, pairs_within(g[0], limit)) for g in sharing(case)] if worst_only else alike(case, limit)
    found = []
    for situations, pairs in groups:
        if case.capacity is None:
            found.append(covered_times(siting, situations, pairs, 1, by_demand))
            continue
        flows = Flows(siting, situations, pairs, required=np.zeros(case.worth.size, dtype=bool))
        worth = case.worth[flows.pairs.demand]
        siting.appeal.append((flows.pairs.demand, flows.pairs.site, worth * situations[0].probability))
        found.append(Covered(situations, flows.columns, worth, on_time(flows)))
    keep_district_floor(siting, (covered.by_demand for covered in found))
    return found


def covering_limit(case: Case) -> float:
    settings = case.settings
    assert settings.within is not None
    if case.capacity is None or settings.max_travel is None:
        return settings.within
    return min(settings.within, settings.max_travel)


def covered_times(
    siting: SitingProgram, situations: list[Situation], pairs: Travel, times: int, by_demand: bool = False
) -> Covered:
    """Demand with `times` open sites among its pairs. For 2, the caller must require the first."""
    case, program, points = siting.case, siting.program, siting.case.worth.size
    certain = np.bincount(pairs.demand[case.fixed[pairs.site]], minlength=points) >= times
    counts = (case.problem.weight if by_demand else case.worth) > 0
    undecided = ~certain & counts & (np.diff(pairs.starts) >= times)
    pairs = pairs.where(undecided[pairs.demand])
    rows, twin = np.flatnonzero(undecided), _first_alike(pairs)
    first, worth = np.unique(twin), np.bincount(twin, case.worth[rows], points).astype(np.float64)
    pairs = pairs.where(np.isin(pairs.demand, first))
    row = np.searchsorted(first, pairs.demand)
    columns = program.variables(first.size, Kind.IMPLIED)
    program.at_most(
        np.full(first.size, 1 - times), (np.arange(first.size), columns, 1), (row, pairs.site, -1)
    )

    def derive(values: Floats) -> None:
        values[columns] = np.bincount(row, values[pairs.site], first.size) >= times

    program.derivations.append(derive)
    variable = np.append(columns[np.searchsorted(first, twin)], np.full(certain.sum(), -1))
    each = sum(one.probability for one in situations), np.append(rows, np.flatnonzero(certain)), variable
    covered = Covered(situations, columns, worth[first], each, float(case.worth[certain].sum()))
    siting.appeal.append((row, pairs.site, worth[pairs.demand] * covered.probability))
    return covered


def _first_alike(pairs: Travel) -> Indices:
    """For each demand that has pairs, the first with the same sites. They share one variable."""
    rows = np.flatnonzero(np.diff(pairs.starts))
    starts, raw, width = pairs.starts.tolist(), pairs.site.tobytes(), pairs.site.itemsize
    seen: dict[bytes, int] = {}
    first = [
        seen.setdefault(raw[starts[row] * width : starts[row + 1] * width], row) for row in rows.tolist()
    ]
    return np.array(first, dtype=np.intp)
