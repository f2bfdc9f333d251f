"""What the scores of the models that serve all demand share."""

import numpy as np

from optimize.case import Case
from optimize.score import Plan, Score, insist
from optimize.solution import Assignments
from optimize.travel import widened
from optimize.variants import demand_in


def served(case: Case, plan: Plan, rate: float = 1.0, must_serve: bool = True) -> dict[str, Assignments]:
    """By scenario: who goes where. Demand goes unserved where its penalty is less than its trip's cost."""
    penalty, assignments = case.settings.unserved_penalty, {}
    for situation in case.situations:
        left_out = np.asarray(case.problem.scenarios[situation.name].cut_off)
        if penalty is not None and rate > 0:
            left_out = left_out | (rate * plan.nearest(situation)[1] > penalty)
        own = assignments[situation.name] = plan.assign(situation, case.settings.max_travel, left_out)
        if must_serve and penalty is None:
            insist(situation.excused[own.demand[own.site < 0]].all(), "demand is not served")
    return assignments


def check_service_levels(case: Case, plan: Plan, assignments: dict[str, Assignments]) -> None:
    """`max_mean` and `min_share`, on the expectation over the scenarios."""
    settings = case.settings
    everyone = people = travel = covered = 0.0
    for situation in case.situations:
        own, weight = assignments[situation.name], situation.probability * demand_in(case, situation.name)[0]
        flow = weight[own.demand] * own.share
        everyone += weight.sum()
        people += flow[own.site >= 0].sum()
        travel += np.nansum(flow * own.travel)
        covered += flow[own.travel <= widened(settings.within or 0.0)].sum()
    if settings.max_mean is not None:
        insist(travel <= settings.max_mean * people * (1 + plan.slack), "it passes `max_mean`")
    if settings.min_share is not None:
        insist(covered >= settings.min_share * everyone * (1 - plan.slack), "it misses `min_share`")


def travel_cost(case: Case, assignments: dict[str, Assignments], rate: float = 1.0) -> Score:
    """Expected Σ weight × (rate × travel, or the penalty where unserved)."""
    total = 0.0
    for situation in case.situations:
        own = assignments[situation.name]
        unserved = np.where(situation.excused[own.demand], 0.0, case.settings.unserved_penalty or 0.0)
        each = np.where(own.site >= 0, rate * own.travel, unserved)
        total += situation.probability * float((case.problem.weight[own.demand] * own.share * each).sum())
    return Score(total, assignments)
