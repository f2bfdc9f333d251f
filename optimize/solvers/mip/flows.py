"""Who goes where, as one variable for each pair of demand and site."""

import math

import numpy as np

from optimize.situation import Situation
from optimize.solution import Assignments
from optimize.solvers.mip.program import Kind
from optimize.solvers.mip.siting import SitingProgram
from optimize.travel import Flags, Floats, Indices, Travel, widened

# Names the capacity rows. It is no plan key, and stands for this much more capacity at every site.
MORE_CAPACITY = "capacity_added"


class Flows:
    """The share of each demand that goes along each of `pairs`, the same in all of `situations`.

    `required` demand is served in full. The rest is served where there is room, on a trip whose
    table value is at most `worthwhile`. Without capacity everyone goes to the nearest open site,
    unless `chosen` leaves it to the solver who is served.
    """

    def __init__(
        self,
        siting: SitingProgram,
        situations: list[Situation],
        pairs: Travel,
        required: Flags,
        worthwhile: float = math.inf,
        chosen: bool = False,
    ) -> None:
        case, program = siting.case, siting.program
        self.case, self.siting, self.situations = case, siting, situations
        self.required, self.worthwhile, self.offered = required, worthwhile, pairs
        self.chosen = chosen or case.capacity is not None
        self.present = case.problem.weight > 0
        if case.capacity is not None:
            self.present |= case.problem.load > 0
        pairs = pairs.where(self.present[pairs.demand])
        if not self.chosen:
            # Nobody goes past a site that is sure to be open.
            sure = np.full(required.size, math.inf)
            np.minimum.at(sure, pairs.demand[case.fixed[pairs.site]], pairs.value[case.fixed[pairs.site]])
            pairs = pairs.where(pairs.value <= sure[pairs.demand])
        self.pairs = pairs

        kind = Kind.IMPLIED if not self.chosen else Kind.SHARE if case.settings.split else Kind.CHOICE
        self.columns = program.variables(len(pairs), kind)
        self.optional = np.flatnonzero(self.present & ~required)
        self.unserved = program.variables(
            self.optional.size, Kind.SHARE if kind == Kind.SHARE else Kind.IMPLIED
        )
        row = np.cumsum(self.present) - 1
        program.exactly(
            np.ones(self.present.sum()),
            (row[pairs.demand], self.columns, 1),
            (row[self.optional], self.unserved, 1),
        )
        # One row per pair ties flow to opening far more tightly than one per site.
        if siting.links_pairs:
            each = np.arange(len(pairs))
            program.at_most(np.zeros(each.size), (each, self.columns, 1), (each, pairs.site, -1))
        if case.capacity is not None:
            self._limit_loads(case.capacity)
        program.derivations.append(self._settle if self.chosen else self._go_to_nearest)
        if self.chosen:
            siting.assigners.append(self._assignments)
            siting.starters.append(self._start_from)

    def _start_from(self, assignments: dict[str, Assignments], values: Floats) -> None:
        own, width = assignments[self.situations[0].name], np.int64(self.siting.sites.size)
        served = own.site >= 0
        wanted = own.demand[served] * width + own.site[served]
        listed = self.pairs.demand * width + self.pairs.site
        _, here, there = np.intersect1d(listed, wanted, assume_unique=True, return_indices=True)
        values[self.columns[here]] = own.share[served][there]

    def _limit_loads(self, capacity: Floats) -> None:
        case, program, sites = self.case, self.siting.program, self.siting.sites
        load = case.problem.load[self.pairs.demand]
        room = capacity if case.settings.split else capacity * widened(1.0)
        room = np.minimum(room, np.bincount(self.pairs.site, load, sites.size))
        program.at_most(
            np.zeros(sites.size),
            (self.pairs.site, self.columns, load),
            (sites, sites, -room),
            key=MORE_CAPACITY,
        )
        if case.problem.load[self.required].any():
            # This follows from the other rows, but solvers draw their best cuts from it.
            total = case.problem.load[self.required].sum() * (1 - 1e-9)
            program.at_least(total, (0, sites, room), key=MORE_CAPACITY, give=sites.size)

    def _nearest(self, pairs: Travel, opened: Flags) -> Indices:
        """The positions of each demand's shortest pair to an open site."""
        live = np.flatnonzero(opened[pairs.site])
        live = live[np.lexsort((pairs.value[live], pairs.demand[live]))]
        return live[np.diff(pairs.demand[live], prepend=-1) != 0]

    def _go_to_nearest(self, values: Floats) -> None:
        best = self._nearest(self.pairs, self.siting.opened(values))
        share = np.zeros(len(self.pairs))
        share[best] = self.required[self.pairs.demand[best]] | (self.pairs.value[best] <= self.worthwhile)
        self._store(values, share)

    def _settle(self, values: Floats) -> None:
        """Clean the solver's shares, then use any room that is left to serve more, and nearer."""
        pairs, opened = self.pairs, self.siting.opened(values)
        share = values[self.columns] * opened[pairs.site]
        total = self._served(share)
        share /= np.where(total > 1 - 1e-8, total, 1.0)[pairs.demand]
        if not self.siting.nearer_is_better:
            return self._store(values, np.where(share > 1e-12, share, 0.0))
        total = self._served(share)

        best = self._nearest(pairs, opened)
        wanted = self.required[pairs.demand[best]] | (pairs.value[best] <= self.worthwhile)
        ideal = np.zeros(len(pairs))
        ideal[best] = np.where(wanted, 1.0, total[pairs.demand[best]])
        if (self._room(ideal) >= 0).all():
            return self._store(values, ideal)
        room, load = self._room(share), self.case.problem.load
        movers = pairs.demand[best[share[best] < ideal[best]]]
        # What must be served goes first, largest first; then what is worth most for the room it takes.
        gain = self.case.worth[movers] / np.maximum(load[movers], 1e-100)
        required = self.required[movers]
        for demand in movers[np.lexsort((-np.where(required, load[movers], gain), ~required))]:
            own = np.arange(pairs.starts[demand], pairs.starts[demand + 1])
            own = own[opened[pairs.site[own]]]
            self._move_nearer(demand, own[np.argsort(pairs.value[own], kind="stable")], share, room)
        self._store(values, share)

    def _move_nearer(self, demand: int, own: Indices, share: Floats, room: Floats) -> None:
        """Assign one demand again, over its open pairs from nearest to furthest."""
        load, site, before = self.case.problem.load[demand], self.pairs.site[own], share[own]
        fits = before + (np.clip(room[site], 0, load) / load if load else 1.0)
        fits = np.where(fits - before > 1e-9, fits, before) if self.case.settings.split else np.floor(fits)
        allowed = self.required[demand] | (self.pairs.value[own] <= self.worthwhile)
        amount = max(before.sum(), min(1.0, fits[allowed].sum()))
        after = np.clip(amount - np.append(0.0, np.cumsum(fits)[:-1]), 0, fits)
        after[(after < 1e-12 * amount) & (before == 0) & (after < fits)] = 0.0
        room[site] -= load * (after - before)
        share[own] = after

    def _room(self, share: Floats) -> Floats:
        capacity = (
            np.full(self.siting.sites.size, math.inf) if self.case.capacity is None else self.case.capacity
        )
        return capacity - np.bincount(
            self.pairs.site, share * self.case.problem.load[self.pairs.demand], capacity.size
        )

    def _served(self, share: Floats) -> Floats:
        return np.bincount(self.pairs.demand, share, self.required.size).astype(np.float64, copy=False)

    def _store(self, values: Floats, share: Floats) -> None:
        values[self.columns] = share
        rest = 1 - self._served(share)[self.optional]
        values[self.unserved] = np.where(rest > 1e-12, rest, 0.0)

    def _assignments(self, values: Floats) -> dict[str, Assignments]:
        pairs, used = self.pairs, values[self.columns] > 0
        share = values[self.columns][used]
        served = self._served(values[self.columns])
        share = share / np.where(self.required & (served > 0), served, 1.0)[pairs.demand[used]]
        rest = np.where(self.present, 0.0, 1.0)
        rest[self.optional] = values[self.unserved]
        # Empty demand takes no room and has no variables. It goes to its nearest site.
        spare = self.offered.where(~self.present[self.offered.demand])
        best = self._nearest(spare, self.siting.opened(values))
        rest[spare.demand[best]] = 0.0
        left = np.flatnonzero(rest)
        demand = np.concatenate([pairs.demand[used], spare.demand[best], left])
        order = np.argsort(demand, kind="stable")
        site = np.concatenate([pairs.site[used], spare.site[best], np.full(left.size, -1)])[order]
        travel = np.concatenate([pairs.value[used], spare.value[best], np.full(left.size, np.nan)])[order]
        share = np.concatenate([share, np.ones(best.size), rest[left]])[order]
        return {
            s.name: Assignments(demand[order], site, travel * s.multiplier, share) for s in self.situations
        }
