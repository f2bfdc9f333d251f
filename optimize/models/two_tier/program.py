"""The two-tier model as one integer program."""

import copy
from dataclasses import replace
from functools import partial

import numpy as np

from optimize.case import Case
from optimize.models.two_tier.costs import plant_costs, plants_of, unit_costs
from optimize.models.two_tier.exchange import FlowVariables, exchanged
from optimize.plants import Supply
from optimize.situation import Situation
from optimize.solution import Outcome
from optimize.solvers.mip.program import Kind, OutOfTimeError, Program
from optimize.solvers.mip.proof import Result, prove
from optimize.solvers.mip.service import keep_service_levels, serve
from optimize.solvers.mip.siting import SitingProgram
from optimize.solvers.mip.solving import best_plan, outcome_of, without_idle_changes
from optimize.travel import Floats, Indices

# Where more sites must open for their room, a row for each pair costs more time than it saves.
_MANY_SITES = 5
# The numbers of variables at which exchanges pay.
_EXCHANGED = range(2_000, 100_000)
# The share of the time that goes to exchanges, before the proof. A program without the pairs' rows is
# small enough for the solver to make better use of most of it.
_EXCHANGING = 0.85


class UpperTier:
    """The plants' variables in a program: which are open in each period, and what they ship in each scenario."""

    def __init__(self, case: Case, program: Program, links_pairs: bool) -> None:
        self.links_pairs = links_pairs
        self.case, self.program, self.plants = case, program, plants_of(case)
        costs = plant_costs(case)
        lower, upper = (np.tile(flags, len(costs)) for flags in (self.plants.existing, self.plants.usable))
        # A plant that costs nothing may as well be open.
        lower = lower | (upper & (costs.ravel() == 0))
        self.open = program.variables(costs.size, Kind.CHOICE, lower, upper).reshape(costs.shape)
        program.cost[self.open] = costs
        each = np.arange(self.open[1:].size)
        program.at_most(
            np.zeros(each.size), (each, self.open[:-1].ravel(), 1), (each, self.open[1:].ravel(), -1)
        )
        self.arcs: list[tuple[Indices, Indices, Indices]] = []
        self.routes: dict[str, tuple[Indices, Indices, Indices]] = {}

    def supply(self, situation: Situation, site: Indices, columns: Indices, load: Floats) -> None:
        """Ships to each `site` the `load` times the variable in `columns`, summed."""
        program, costs, opened = self.program, unit_costs(self.case, situation), self.open[situation.period]
        most = np.bincount(site, load, costs.shape[1])
        most = most if self.case.capacity is None else np.minimum(most, self.case.capacity * (1 + 2e-9))
        plant, to = np.nonzero(np.isfinite(costs) & (most > 0))
        room = np.minimum(self.plants.capacity, most.sum())
        upper, each = np.minimum(room[plant], most[to]), np.arange(plant.size)
        shipped = program.variables(plant.size, Kind.SHARE, 0.0, upper)
        program.cost[shipped] = costs[plant, to]
        program.exactly(np.zeros(most.size), (to, shipped, 1), (site, columns, -load))
        program.at_most(np.zeros(room.size), (plant, shipped, 1), (np.arange(room.size), opened, -room))
        if self.links_pairs:
            program.at_most(np.zeros(each.size), (each, shipped, 1), (each, opened[plant], -upper))
        if self.case.settings.unserved_penalty is None:
            # This follows from the other rows, but solvers draw their best cuts from it.
            program.at_least(self.case.problem.load[~situation.excused].sum() * (1 - 1e-9), (0, opened, room))
        self.arcs.append((shipped, opened[plant], to))
        self.routes[situation.name] = plant, to, shipped
        program.derivations.append(partial(self._balance, situation, site, columns, load))

    def _balance(
        self, situation: Situation, site: Indices, columns: Indices, load: Floats, values: Floats
    ) -> None:
        """Scales the shipments to what each site sends on, to the last digit."""
        plant, to, shipped = self.routes[situation.name]
        sent = np.bincount(site, load * values[columns], self.case.usable.size)
        amount = values[shipped] * values[self.open[situation.period]][plant]
        amount[amount < 1e-10 * sent[to]] = 0.0
        # A load below the solver's tolerance arrives from nowhere, so its cheapest open plant sends it.
        lacking = ((sent > 0) & (np.bincount(to, amount, sent.size) == 0))[to]
        routes = np.flatnonzero(lacking & (values[self.open[situation.period]][plant] > 0.5))
        routes = routes[np.lexsort((self.program.cost[shipped[routes]], to[routes]))]
        amount[routes[np.diff(to[routes], prepend=-1) != 0]] = 1.0
        received = np.bincount(to, amount, sent.size)
        values[shipped] = amount * (sent / np.where(received > 0, received, 1.0))[to]

    def read(self, values: Floats) -> dict[str, Supply]:
        """A plant that costs nothing counts as open from its first shipment."""
        opened = (values[self.open] > 0.5) & ((self.plants.cost > 0) | self.plants.existing)
        found = {}
        for situation in self.case.situations:
            plant, site, shipped = self.routes[situation.name]
            used = values[shipped] > 0
            opened[situation.period :, plant[used]] = True
            found[situation.name] = Supply(
                opened[situation.period], plant[used], site[used], values[shipped][used]
            )
        return found


def _capacity_decides(case: Case, sites: int) -> bool:
    """Whether flows split, and more than so many sites must open for their room alone."""
    if case.capacity is None or not case.settings.split or case.settings.unserved_penalty is not None:
        return False
    loads = [case.problem.load[~one.excused] for one in case.situations]
    return all(load.all() and load.sum() > sites * case.capacity.max() for load in loads)


def formulate(case: Case, links_pairs: bool) -> tuple[SitingProgram, UpperTier]:
    # Each scenario ships for itself, and scenarios that hold one table would be given one assignment.
    apart = tuple(replace(one, travel=copy.copy(one.travel)) for one in case.situations)
    capacity = np.where(case.usable, np.inf, 0.0) if case.capacity is None else case.capacity
    siting = SitingProgram(replace(case, situations=apart, capacity=capacity))
    siting.nearer_is_better, siting.links_pairs = False, links_pairs
    siting.program.cost[siting.sites] = case.cost
    all_flows = serve(siting, case.settings.rate)
    keep_service_levels(siting, all_flows)
    tier = UpperTier(case, siting.program, siting.links_pairs)
    for flows in all_flows:
        tier.arcs.append((flows.columns, flows.pairs.site, flows.pairs.demand))
        tier.supply(
            flows.situations[0], flows.pairs.site, flows.columns, case.problem.load[flows.pairs.demand]
        )
    return siting, tier


def _from_exchanges(siting: SitingProgram) -> Result:
    """The solver is slow to find good plans where flows split, so it is given one, and a bound."""
    case = siting.case
    compact, tier = formulate(case, links_pairs=False)
    width = max(case.problem.shape)
    parts = [(flow, facility, receiver + k * width) for k, (flow, facility, receiver) in enumerate(tier.arcs)]
    arcs = FlowVariables(*map(np.concatenate, zip(*parts, strict=True)))
    share = _EXCHANGING if siting.links_pairs else _EXCHANGING / 4
    values, bound = exchanged(compact.program, arcs, case.settings.seed, case.deadline.part(share))
    case.report(None, bound)
    result = prove(siting.program, case.settings, *([] if values is None else [values]), report=case.report)
    if bound is None or result.objective is None:
        return result
    return replace(result, bound=min(max(bound, result.bound or 0.0), result.objective))


def solve_program(case: Case) -> Outcome:
    try:
        siting, tier = formulate(case, links_pairs=not _capacity_decides(case, _MANY_SITES))
        exchanges = _capacity_decides(case, 1) and siting.program.cost.size in _EXCHANGED
        result = _from_exchanges(siting) if exchanges else best_plan(siting, case.report)
    except OutOfTimeError:
        return Outcome()
    if result.values is None:
        return Outcome(bound=result.bound, infeasible=result.infeasible)
    values = without_idle_changes(siting, result.values)
    outcome = outcome_of(siting, values, siting.program.objective(values), result.bound)
    return replace(outcome, supply=tier.read(values))
