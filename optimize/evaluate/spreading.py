"""What the scores of the dispersion models share."""

import numpy as np

from optimize.case import Case
from optimize.reach import closest_anywhere
from optimize.score import Plan, insist, whole
from optimize.solution import Assignments
from optimize.travel import Floats


def separations(case: Case, plan: Plan) -> Floats:
    """The separation of each two open sites."""
    insist(plan.open.sum() >= 2, "it has fewer than two sites")
    assert case.problem.separation is not None
    between = case.problem.separation[np.ix_(plan.open, plan.open)]
    return between[np.triu_indices(len(between), 1)]


def at_nearest(case: Case, plan: Plan) -> dict[str, Assignments]:
    """These models set no limit on a trip, so all demand goes to its nearest site, however far."""
    assignments = {}
    for situation in case.situations:
        table = case.problem.table(situation.name)
        site, travel, _ = closest_anywhere(table, situation.further, plan.serving(situation))
        assignments[situation.name] = whole(site, travel * situation.multiplier)
    return assignments
