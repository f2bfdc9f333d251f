"""Expected worth covered."""

from optimize.case import Case
from optimize.evaluate.covering import covered
from optimize.evaluate.plan import Plan, Score, served_sum


def score(case: Case, plan: Plan) -> Score:
    assignments = covered(case, plan)
    expected = sum(s.probability * served_sum(assignments[s.name], case.worth) for s in case.situations)
    return Score(expected, assignments, full=float(case.worth.sum()))
