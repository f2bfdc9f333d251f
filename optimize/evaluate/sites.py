"""Checking which sites a plan opens and closes against its locks, bans, lots and counts of closings."""

from collections import Counter

import numpy as np

from optimize.case import Case
from optimize.score import Plan, insist


def check_choices(case: Case, plan: Plan) -> None:
    problem, settings = case.problem, case.settings
    insist(plan.open[settings.lock or []].all(), "it lacks a site of `lock`")
    insist(not plan.open[settings.ban or []].any(), "it has a site of `ban`")
    lot = [None] * plan.open.size if problem.lot is None else problem.lot
    taken = Counter(lot[site] for site in np.flatnonzero(plan.open) if lot[site] is not None)
    insist(max(taken.values(), default=0) <= 1, "two sites are open on one `lot`")

    shut = np.flatnonzero((problem.role == "existing") & ~plan.open).tolist()
    closings = {site for site in shut if lot[site] not in taken}
    allowed = closings if settings.may_close is True else closings & set(settings.may_close or ())
    insist(closings <= allowed | set(settings.ban or ()), "it closes a site that must stay open")
    insist(settings.max_close is None or len(allowed) <= settings.max_close, "it passes `max_close`")
    insist(len(allowed) >= (settings.min_close or 0), "it closes fewer sites than `min_close`")
