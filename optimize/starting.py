"""Going on from a plan that the caller already has."""

import math
from dataclasses import replace

import numpy as np

from optimize.case import Case
from optimize.control import StartingPlan
from optimize.errors import WrongPlanError
from optimize.evaluate.verify import rescore
from optimize.limits import site_limits
from optimize.solution import Outcome


def checked_start(case: Case, start: StartingPlan) -> Outcome | None:
    """The plan with its objective, or None where it breaks a limit.

    Under capacity only its sites can be checked, and its objective is unknown.
    """
    columns, is_open = np.unique(np.asarray(start.open, np.intp)), np.zeros(case.usable.size, np.bool_)
    if ((columns < 0) | (columns >= is_open.size)).any():
        return None
    is_open[columns] = True
    points = None
    if case.model.anywhere:
        points = np.zeros((0, 2)) if start.points is None else np.asarray(start.points, np.float64)
        if points.shape != (case.settings.add, 2) or not np.isfinite(points).all():
            return None
        columns = np.flatnonzero(case.existing)
    elif (
        (is_open & ~case.usable).any()
        or (case.fixed & ~is_open).any()
        or not site_limits(case).allow(is_open)
    ):
        return None
    outcome = Outcome(open=columns, points=points)
    if case.capacity is not None:
        return outcome
    if not case.model.anywhere and columns.size < case.model.least_open:
        return None
    try:
        return replace(outcome, objective=float(rescore(case, outcome)[1].objective))
    except WrongPlanError:
        return None


def no_worse_than_start(case: Case, outcome: Outcome) -> Outcome:
    """The method's outcome, with the starting plan in place of its own where that is the better."""
    start, sign = case.start, -1 if case.model.maximize else 1
    if start is None or start.objective is None or outcome.infeasible:
        return outcome
    behind = math.inf if outcome.objective is None else sign * (outcome.objective - start.objective)
    if behind <= 1e-12 * abs(start.objective):
        return outcome
    return replace(outcome, open=start.open, points=start.points, objective=start.objective, assignments=None)
