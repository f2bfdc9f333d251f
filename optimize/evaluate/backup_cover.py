"""Expected weight covered twice, with all covered once."""

import numpy as np

from optimize.case import Case
from optimize.evaluate.covering import covered
from optimize.evaluate.plan import Plan, Score, insist
from optimize.travel import widened


def score(case: Case, plan: Plan) -> Score:
    weight, twice = case.problem.weight, 0.0
    for situation in case.situations:
        table = case.problem.table(situation.name)
        table = table.where(plan.serving(situation)[table.site])
        close = table.value * situation.multiplier <= widened(case.settings.within or 0.0)
        sites = np.bincount(table.demand[close], minlength=weight.size)
        insist(sites[weight > 0].all(), "demand is not covered")
        twice += situation.probability * float(weight[sites >= 2].sum())
    return Score(twice, covered(case, plan), full=float(weight.sum()))
