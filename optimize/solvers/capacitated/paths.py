"""From a case to its outcome, for a model whose objective is a sum."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from optimize.case import Case
from optimize.solution import Outcome
from optimize.solvers.capacitated.districts import with_district_floor
from optimize.solvers.capacitated.handover import adopt, general, is_due, remainder
from optimize.solvers.capacitated.instance import CapacitatedForm
from optimize.solvers.capacitated.search import CapacitatedSearch
from optimize.solvers.capacitated.ties import settle_ties
from optimize.travel import Flags

# Solves a case without its capacities. It gives an empty outcome where that is not quick.
Relaxed = Callable[[Case], Outcome]


def sites_of(case: Case, *outcomes: Outcome | None) -> list[Flags]:
    columns = np.arange(case.usable.size)
    return [np.isin(columns, one.open) for one in outcomes if one is not None and one.open is not None]


def least_sum(case: Case, form: CapacitatedForm, relaxed: Relaxed) -> Outcome:
    search = CapacitatedSearch(
        case, with_district_floor(case, form.formulate(case)), sites_of(case, case.start)
    )
    incumbent, handed, loosened = search.incumbent, None, False
    while not search.over:
        if search.roomy and not loosened:
            loosened = True
            _without_capacity(search, relaxed)
            continue
        search.turn()
        if handed is None and not search.over and is_due(search):
            until = case.deadline.part(0.6)
            handed = general(remainder(search.root), 0.6)
            adopt(search, handed)
            if not until.passed and (handed.bound is not None or (math.isinf(until.at) and search.stuck)):
                break
    settle_ties(search)
    return better(incumbent.outcome(), handed or Outcome(), incumbent.sign)


def better(own: Outcome, other: Outcome, sign: int) -> Outcome:
    """The better plan with the better bound. `sign` is -1 where the objective is maximised."""
    if own.open is None and other.infeasible:
        return other
    best = own
    if other.objective is not None and (
        own.objective is None or sign * (own.objective - other.objective) > 1e-10 * abs(own.objective)
    ):
        best = other
    bound = max((sign * one.bound for one in (own, other) if one.bound is not None), default=None)
    if bound is not None and best.objective is not None:
        bound = min(bound, sign * best.objective)
    return replace(
        best, bound=None if bound is None else sign * bound, trace=own.trace if best is own else ()
    )


def _without_capacity(search: CapacitatedSearch, relaxed: Relaxed) -> None:
    """The plan without capacities gives a bound, and is the answer if it fits them."""
    case, incumbent = search.case, search.incumbent
    loose = replace(
        case.aside(), deadline=case.deadline.part(0.8), report=lambda _, bound: case.report(None, bound)
    )
    outcome = relaxed(loose)
    if outcome.bound is not None:
        incumbent.raise_bound(incumbent.sign * outcome.bound)
    for opened in sites_of(case, outcome):
        search.consider(opened)
        search.allocator.work_off(1)
