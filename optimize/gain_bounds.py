"""What models build their marginal gain bounds from: a plan with each site added, in one pass over the table.

They leave out capacity and the other limits, which can only make a plan worse.
"""

from collections.abc import Iterator

import numpy as np

from optimize.case import Case
from optimize.reach import closest
from optimize.situation import Situation
from optimize.travel import Flags, Floats, widened


def nearest_trips(case: Case, opened: Flags) -> Iterator[tuple[Situation, Floats]]:
    """Each scenario, with the trip of each demand to its nearest open site."""
    nearest: dict[int, Floats] = {}
    for situation in case.situations:
        if id(situation.travel) not in nearest:
            nearest[id(situation.travel)] = closest(situation.travel, opened)[1]
        yield situation, nearest[id(situation.travel)] * situation.multiplier


def covered_with_each(case: Case, opened: Flags, worth: Floats) -> Floats:
    """Scenarios × sites: the worth within reach once that site is added."""
    limit, rows = widened(case.settings.within or 0.0), []
    for situation, trip in nearest_trips(case, opened):
        table, waiting = situation.travel, np.where(trip <= limit, 0.0, worth)
        gains = waiting[table.demand] * (table.value * situation.multiplier <= limit)
        rows.append(worth[trip <= limit].sum() + np.bincount(table.site, gains, opened.size))
    return np.array(rows)


def travel_cost_with_each(case: Case, opened: Flags, rate: float = 1.0) -> Floats:
    """Per site: the expected cost of travel and penalties once it is added; inf where demand stays stranded."""
    penalty, total = case.settings.unserved_penalty, np.zeros(opened.size)
    for situation, trip in nearest_trips(case, opened):
        table, weight = situation.travel, np.where(situation.excused, 0.0, case.problem.weight)
        routed = np.isfinite(trip)
        now = np.where(routed, rate * np.where(routed, trip, 0.0), penalty or 0.0)
        now = now if penalty is None else np.minimum(now, penalty)
        change = rate * situation.multiplier * table.value - now[table.demand]
        # Demand that nobody serves yet must go to the added site, however far it is.
        stranded = ~routed & (weight > 0) & (penalty is None)
        change = np.where(stranded[table.demand], change, np.minimum(change, 0.0)) * weight[table.demand]
        cost = (weight * now).sum() + np.bincount(table.site, change, opened.size)
        rescued = np.bincount(table.site[stranded[table.demand]], minlength=opened.size)
        total += situation.probability * np.where(rescued == stranded.sum(), cost, np.inf)
    return total
