"""Cost of the open sites and of travel, under the service levels."""

import numpy as np

from optimize.case import Case
from optimize.evaluate.plan import Plan, Score, insist, slack
from optimize.evaluate.serving import served, travel_cost
from optimize.travel import widened


def score(case: Case, plan: Plan) -> Score:
    settings, weight = case.settings, case.problem.weight
    assignments = served(case, plan, settings.rate)
    people = travel = covered = 0.0
    for situation in case.situations:
        own = assignments[situation.name]
        flow = situation.probability * weight[own.demand] * own.share
        people += flow[own.site >= 0].sum()
        travel += np.nansum(flow * own.travel)
        covered += flow[own.travel <= widened(settings.within or 0.0)].sum()
    if settings.max_mean is not None:
        insist(travel <= settings.max_mean * people * (1 + slack(case)), "it passes `max_mean`")
    if settings.min_share is not None:
        insist(covered >= settings.min_share * weight.sum() * (1 - slack(case)), "it misses `min_share`")
    total = float(case.cost[plan.open].sum()) + travel_cost(case, assignments, settings.rate).objective
    return Score(total, assignments)
