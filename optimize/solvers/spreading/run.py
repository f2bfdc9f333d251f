"""From a case to its outcome: the search, the bounds, and the general solver for what they leave open."""

import math
from dataclasses import replace

import numpy as np

from optimize.case import Case
from optimize.solution import Outcome
from optimize.solvers.mip.program import TooLargeError
from optimize.solvers.spreading.form import SpreadingForm
from optimize.solvers.spreading.goals import GOALS
from optimize.solvers.spreading.instance import SpreadingInstance
from optimize.solvers.spreading.search import SpreadingSearch

# Steps without a better plan, for each site, before the general solver takes over.
_PATIENCE = 20
# With more sites than this the general solver seldom betters the plan, so it leaves half of the time to the search.
_MANY_SITES = 500


def solve_case(case: Case) -> Outcome:
    instance, form, deadline = SpreadingInstance(case), case.model.form(SpreadingForm), case.deadline
    assert form is not None
    if instance.fewest > instance.most:
        return Outcome(infeasible=True)
    start = case.fixed | (case.existing & ~case.banned)
    if case.start is not None:
        start = np.isin(np.arange(start.size), np.asarray(case.start.open))
    search = SpreadingSearch(GOALS[form.objective](instance), start[instance.sites])

    search.improve(instance.sites.size + 1, deadline.part(0.3))
    if not search.proven:
        search.bound = search.goal.tightened(max(0.0, search.value), search.bound, deadline.part(0.4))
        search.report()
    search.improve(200 + _PATIENCE * instance.sites.size, deadline)
    if search.proven or deadline.passed:
        return _outcome(search)

    try:
        share = 0.5 if instance.sites.size > _MANY_SITES else 1.0
        known = None if search.plan is None else _outcome(search)
        exact = case.model.exact(replace(case, start=known, deadline=deadline.part(share)))
    except TooLargeError as error:
        exact = Outcome(warnings=(f"The plan is not proven the best. {error}",))
        if search.plan is None:
            raise
    if exact.infeasible and search.plan is None:
        return replace(exact, solver="exact")
    if exact.open is not None:
        search.offer(np.isin(instance.sites, exact.open))
    if exact.bound is not None:
        # At the cap, a bound on the objective says nothing of the value, which no longer matters.
        search.bound = min(search.bound, exact.bound)
    if deadline.at < math.inf:
        search.improve(math.inf, deadline)
    return replace(_outcome(search), solver=None if exact.warnings else "exact", warnings=exact.warnings)


def _outcome(search: SpreadingSearch) -> Outcome:
    """The best plan, without the closings that gain nothing."""
    instance, goal, plan = search.instance, search.goal, search.plan
    bound = min(search.bound, goal.cap)
    if plan is None:
        return Outcome(bound=bound)
    value = min(search.value, goal.cap)
    for site in np.flatnonzero(instance.existing & ~plan):
        trial = plan.copy()
        trial[site] = True
        if (reopened := min(goal.value(trial), goal.cap)) >= value and instance.allows(trial):
            plan, value = trial, reopened
    return Outcome(instance.sites[plan], value, bound)
