"""What the covering models' scores share."""

from optimize.case import Case
from optimize.score import Plan
from optimize.solution import Assignments


def assigned_within(case: Case, plan: Plan) -> dict[str, Assignments]:
    """By scenario: who is served within the limit."""
    limit = min(limit for limit in (case.settings.within, case.settings.max_travel) if limit is not None)
    if case.capacity is None:
        limit = case.settings.within or 0.0
    return {situation.name: plan.assign(situation, limit) for situation in case.situations}
