"""What the scores of the models that serve all demand share."""

import numpy as np

from optimize.case import Case
from optimize.score import Plan, Score, insist
from optimize.solution import Assignments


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


def travel_cost(case: Case, assignments: dict[str, Assignments], rate: float = 1.0) -> Score:
    """Expected Σ weight × (rate × travel, or the penalty where unserved)."""
    total = 0.0
    for situation in case.situations:
        own = assignments[situation.name]
        unserved = np.where(situation.excused[own.demand], 0.0, case.settings.unserved_penalty or 0.0)
        each = np.where(own.site >= 0, rate * own.travel, unserved)
        total += situation.probability * float((case.problem.weight[own.demand] * own.share * each).sum())
    return Score(total, assignments)
