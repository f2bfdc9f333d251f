"""The mean separation between two open sites."""

from optimize.case import Case
from optimize.evaluate.plan import Plan, Score
from optimize.evaluate.spreading import at_nearest, separations


def score(case: Case, plan: Plan) -> Score:
    return Score(float(separations(case, plan).mean()), at_nearest(case, plan))
