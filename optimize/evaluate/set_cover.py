"""Cost of the new sites, with the share covered in every scenario."""

from optimize.case import Case
from optimize.evaluate.covering import covered
from optimize.evaluate.plan import Plan, Score, insist, served_sum, slack


def score(case: Case, plan: Plan) -> Score:
    problem, share = case.problem, case.settings.share
    assignments = covered(case, plan)
    for scenario in assignments.values():
        if share == 1:
            insist(not problem.weight[scenario.demand[scenario.site < 0]].any(), "demand is not covered")
        needed = share * problem.weight.sum() * (1 - slack(case))
        insist(served_sum(scenario, problem.weight) >= needed, "it covers less than `share`")
    return Score(float(case.cost[plan.open & (problem.role != "existing")].sum()), assignments)
