"""Who is covered: by being near an open site or, under capacity, by being assigned to one."""

from dataclasses import dataclass

import numpy as np

from optimize.case import Case
from optimize.situation import Situation
from optimize.solvers.mip.flows import Flows
from optimize.solvers.mip.program import Kind
from optimize.solvers.mip.siting import SitingProgram, pairs_within, sharing
from optimize.travel import Floats, Indices, Travel


@dataclass(frozen=True)
class Covered:
    """The worth covered in `situations` is `certain` + Σ `worth` × the variables `columns`."""

    situations: list[Situation]
    columns: Indices
    worth: Floats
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


def cover(siting: SitingProgram, worst_only: bool = False) -> list[Covered]:
    """Coverage within the plan's limit. `worst_only` leaves out scenarios that cannot be the worst."""
    case, limit = siting.case, covering_limit(siting.case)
    groups = [(g, pairs_within(g[0], limit)) for g in sharing(case)] if worst_only else alike(case, limit)
    if case.capacity is None:
        return [covered_times(siting, situations, pairs, 1) for situations, pairs in groups]
    found = []
    for situations, pairs in groups:
        flows = Flows(siting, situations, pairs, required=np.zeros(case.worth.size, dtype=bool))
        worth = case.worth[flows.pairs.demand]
        siting.appeal.append((flows.pairs.demand, flows.pairs.site, worth * situations[0].probability))
        found.append(Covered(situations, flows.columns, worth))
    return found


def covering_limit(case: Case) -> float:
    settings = case.settings
    assert settings.within is not None
    if case.capacity is None or settings.max_travel is None:
        return settings.within
    return min(settings.within, settings.max_travel)


def covered_times(siting: SitingProgram, situations: list[Situation], pairs: Travel, times: int) -> Covered:
    """Demand with `times` open sites among its pairs. For 2, the caller must require the first."""
    case, program, points = siting.case, siting.program, siting.case.worth.size
    certain = np.bincount(pairs.demand[case.fixed[pairs.site]], minlength=points) >= times
    undecided = ~certain & (case.worth > 0) & (np.diff(pairs.starts) >= times)
    pairs = pairs.where(undecided[pairs.demand])
    first, worth = _merged(pairs, case.worth)
    pairs = pairs.where((worth > 0)[pairs.demand])
    row = np.searchsorted(first, pairs.demand)
    columns = program.variables(first.size, Kind.IMPLIED)
    program.at_most(
        np.full(first.size, 1 - times), (np.arange(first.size), columns, 1), (row, pairs.site, -1)
    )

    def derive(values: Floats) -> None:
        values[columns] = np.bincount(row, values[pairs.site], first.size) >= times

    program.derivations.append(derive)
    covered = Covered(situations, columns, worth[first], float(case.worth[certain].sum()))
    siting.appeal.append((row, pairs.site, worth[pairs.demand] * covered.probability))
    return covered


def _merged(pairs: Travel, worth: Floats) -> tuple[Indices, Floats]:
    """Demand with the same sites shares one variable: the first of each kind, and the worth moved to it."""
    rows = np.flatnonzero(np.diff(pairs.starts))
    starts, raw, width = pairs.starts.tolist(), pairs.site.tobytes(), pairs.site.itemsize
    seen: dict[bytes, int] = {}
    first = [
        seen.setdefault(raw[starts[row] * width : starts[row + 1] * width], row) for row in rows.tolist()
    ]
    total = np.bincount(np.array(first, dtype=np.intp), worth[rows], worth.size).astype(np.float64)
    return np.flatnonzero(total), total
