"""Expected Σ weight × travel."""

from optimize.case import Case
from optimize.evaluate.plan import Plan, Score
from optimize.evaluate.serving import served, travel_cost


def score(case: Case, plan: Plan) -> Score:
    return travel_cost(case, served(case, plan))
