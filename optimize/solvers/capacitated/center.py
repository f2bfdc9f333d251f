"""The shortest longest trip under capacity, by a search over radii."""

import math
from dataclasses import replace

import numpy as np

from optimize import clock
from optimize.case import Case
from optimize.solution import Outcome
from optimize.solvers.capacitated.handover import general, is_due
from optimize.solvers.capacitated.instance import RadiusForm
from optimize.solvers.capacitated.paths import Relaxed, better, sites_of
from optimize.solvers.capacitated.search import CapacitatedSearch
from optimize.stopping import thinned
from optimize.travel import Travel


class Radii:
    """No plan has a radius below `low`, and `best` has the radius `high`.

    A radius that is neither met nor ruled out within some rounds is taken as too short, until the next
    sweep gives each radius more rounds.
    """

    def __init__(self, case: Case, form: RadiusForm, relaxed: Relaxed) -> None:
        self.case, self.form, self.started = case, form, clock.now()
        self.best, self.high, self.low = Outcome(), math.inf, 0.0
        self.trace: list[tuple[float, int, float]] = []
        self.due = False
        self.starts = sites_of(case, case.start)
        self.limit = math.inf if case.settings.unserved_penalty is None else case.settings.unserved_penalty
        self.relaxed = relaxed

    @property
    def over(self) -> bool:
        return (
            self.low >= min(self.limit, self.high * (1 - 0.9 * self.case.settings.gap))
            or self.case.deadline.passed
        )

    def solve(self) -> Outcome:
        case, rounds, handed = self.case, 2, None
        self._met(np.nextafter(self.limit, 0), rounds)
        if not self.over:
            loose = self.relaxed(replace(case.aside(), deadline=case.deadline.part(0.2)))
            self.low = math.inf if loose.infeasible else max(self.low, loose.bound or 0.0)
            self.starts += sites_of(case, loose)
        while not self.over:
            self._sweep(rounds)
            rounds += 1
            if handed is None and self.due and not self.over:
                handed = general(self._remainder(), 0.6)
                self.low = math.inf if handed.infeasible else max(self.low, handed.bound or 0.0)
                self.high = min(self.high, math.inf if handed.objective is None else handed.objective)
                if math.isinf(case.deadline.at) and handed.bound is not None:
                    break
        if math.isinf(self.low) and math.isinf(self.limit):
            return Outcome(infeasible=True)
        outcome = better(self.best, handed or Outcome(), 1)
        if outcome.objective is not None and outcome.objective < self.limit:
            # Of the plans with this radius, one with little travel.
            self.starts += sites_of(case, handed)
            self._met(outcome.objective, 3, shortest=True)
            outcome = better(self.best, outcome, 1)
        bound = min(self.low, self.limit, math.inf if outcome.objective is None else outcome.objective)
        return replace(outcome, bound=bound, trace=thinned(self.trace))

    def _sweep(self, rounds: int) -> None:
        floor = self.low
        if math.isinf(self.high) and not self._met(np.nextafter(self.limit, 0), rounds):
            return
        while not self.over and floor < self.high:
            radius = min((floor + self.high) / 2, np.nextafter(self.high, 0))
            if not self._met(radius, rounds):
                floor = self._next_trip(radius)
                # What is still undecided this close to the plan is better left to the next sweep.
                if self.low < floor > self.high * (1 - 0.01 / rounds):
                    return

    def _met(self, radius: float, rounds: int, shortest: bool = False) -> bool:
        """Look for a plan within the radius: any, or the one with the `shortest` travel."""
        if shortest and self.case.deadline.passed:
            return False
        case = replace(self.case.aside(), settings=self.case.settings.model_copy(update={"gap": 1e-6}))
        search = CapacitatedSearch(
            case, self.form.formulate(case, radius), self.starts + sites_of(case, self.best)
        )
        for _ in range(rounds):
            if not search.over and (shortest or search.incumbent.plan is None):
                search.turn()
        found = search.incumbent.outcome()
        if found.infeasible:
            self.low = max(self.low, self._next_trip(radius))
        elif found.open is None:
            self.due |= is_due(search)
        elif (longest := self.form.longest(case, found)) <= self.high:
            self.best, self.high = replace(found, objective=longest, bound=None), longest
            self.trace.append((clock.now() - self.started, len(self.trace), longest))
        self.case.report(self.high, min(self.low, self.high, self.limit))
        return found.open is not None

    def _next_trip(self, radius: float) -> float:
        trips = (situation.travel.value * situation.multiplier for situation in self.case.situations)
        return min(float(own.min(initial=math.inf, where=own > radius)) for own in trips)

    def _remainder(self) -> Case:
        """The case without the trips that are longer than the best plan's."""
        case, tables = self.case, dict[int, Travel]()
        for situation in sorted(case.situations, key=lambda situation: -situation.multiplier):
            table = situation.travel
            keep = (table.value * situation.multiplier <= self.high) | (case.problem.weight == 0)[
                table.demand
            ]
            tables.setdefault(id(table), table.where(keep))
        situations = tuple(replace(s, travel=tables[id(s.travel)]) for s in case.situations)
        return replace(case, situations=situations, start=None if self.best.open is None else self.best)


def least_radius(case: Case, form: RadiusForm, relaxed: Relaxed) -> Outcome:
    if case.settings.unserved_penalty is None:
        return Radii(case, form, relaxed).solve()
    # Where someone pays the penalty whatever the plan, the others are still served as well as can be.
    search = CapacitatedSearch(case.aside(), form.formulate(case, math.inf), sites_of(case, case.start))
    if search.incumbent.proven and search.incumbent.plan is None:
        return Outcome(infeasible=True)
    found = Radii(replace(case, deadline=case.deadline.part(0.8)), form, relaxed).solve()
    if found.objective is not None and found.objective < case.settings.unserved_penalty:
        return found
    for _ in range(6):
        if not search.over:
            search.turn()
    paying = search.incumbent.outcome()
    if paying.open is None:
        return found
    return replace(paying, objective=form.longest(case, paying), bound=found.bound, trace=())
