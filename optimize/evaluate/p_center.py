"""The longest trip in any scenario. Unserved demand counts as a trip as long as its penalty."""

import numpy as np

from optimize.case import Case
from optimize.evaluate.plan import Plan, Score
from optimize.evaluate.serving import served


def score(case: Case, plan: Plan) -> Score:
    assignments, longest = served(case, plan), 0.0
    for situation in case.situations:
        own = assignments[situation.name]
        counts = (case.problem.weight > 0)[own.demand] & ~situation.excused[own.demand]
        trips = np.where(own.site >= 0, own.travel, case.settings.unserved_penalty or 0.0)
        longest = max(longest, float(trips[counts].max(initial=0.0)))
    return Score(longest, assignments)
