"""The number of open sites."""

from optimize.case import Case
from optimize.evaluate.plan import Plan, Score
from optimize.evaluate.spreading import at_nearest


def score(case: Case, plan: Plan) -> Score:
    return Score(float(plan.open.sum()), at_nearest(case, plan))
