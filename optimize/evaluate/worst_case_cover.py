"""Worth covered in the worst scenario."""

from optimize.case import Case
from optimize.evaluate.covering import covered
from optimize.evaluate.plan import Plan, Score, served_sum


def score(case: Case, plan: Plan) -> Score:
    assignments = covered(case, plan)
    worst = min(served_sum(scenario, case.worth) for scenario in assignments.values())
    return Score(worst, assignments, full=float(case.worth.sum()))
