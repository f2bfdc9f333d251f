"""What each site could add to a plan at best, for all sites in one pass over the travel table.

It only decides which sites are worth scoring, and in what order. The evaluator gives every figure.
"""

from collections.abc import Callable, Iterator

import numpy as np

from optimize.case import Case, Deadline, Situation
from optimize.reach import closest
from optimize.travel import Flags, Floats, widened
from pipeline.plans.analyses.trials import SAME, OutOfTime, Sites, Trials, keep

# Sites scored on one narrowed table.
BATCH = 24


def best_additions(
    trials: Trials, base: Sites, among: Flags, count: int, deadline: Deadline
) -> tuple[list[tuple[int, float]], bool]:
    """The `count` best single sites to add to `base` with their objectives, and whether that is certain."""
    keep(deadline)
    case, opened = trials.case, trials.flags(base)
    bound = BOUNDS.get(case.model)
    hope = trials.sign * bound(case, opened) if bound else np.full(among.size, np.inf)
    waiting = np.flatnonzero(among & (hope > -np.inf))
    # Without a bound every site must be scored, so the likeliest go first in case time runs out.
    order = hope if bound else _relief(case, opened)
    waiting = waiting[np.argsort(-order[waiting], kind="stable")].tolist()

    found: list[tuple[int, float]] = []
    try:
        for position, site in enumerate(waiting):
            if len(found) == count and hope[site] <= trials.sign * found[-1][1] + SAME * abs(found[-1][1]):
                break
            if position % BATCH == 0:
                near = trials.narrowed([*base, *waiting[position : position + BATCH]])
            objective = near.score(base | {site}, deadline)
            if objective is not None:
                found = sorted([*found, (site, objective)], key=lambda one: -trials.sign * one[1])[:count]
    except OutOfTime:
        return found, False
    return found, True


def is_screened(trials: Trials) -> bool:
    """Whether the bounds are close enough that only a few sites need scoring."""
    return trials.case.model in BOUNDS and trials.case.capacity is None


def _trips(case: Case, opened: Flags) -> Iterator[tuple[Situation, Floats]]:
    nearest: dict[int, Floats] = {}
    for situation in case.situations:
        if id(situation.travel) not in nearest:
            nearest[id(situation.travel)] = closest(situation.travel, opened)[1]
        yield situation, nearest[id(situation.travel)] * situation.multiplier


def _covered(case: Case, opened: Flags, worth: Floats) -> Floats:
    """Scenarios × sites: the worth within reach once that site is added."""
    limit, rows = widened(case.settings.within or 0.0), []
    for situation, trip in _trips(case, opened):
        table, waiting = situation.travel, np.where(trip <= limit, 0.0, worth)
        gains = waiting[table.demand] * (table.value * situation.multiplier <= limit)
        rows.append(worth[trip <= limit].sum() + np.bincount(table.site, gains, opened.size))
    return np.array(rows)


def _max_cover(case: Case, opened: Flags) -> Floats:
    chances = np.array([situation.probability for situation in case.situations])
    return chances @ _covered(case, opened, case.worth)


def _set_cover(case: Case, opened: Flags) -> Floats:
    weight = case.problem.weight
    enough = _covered(case, opened, weight).min(axis=0) >= case.settings.share * weight.sum() * (1 - 1e-6)
    return np.where(enough, case.cost[opened & ~case.existing].sum() + case.cost, np.inf)


def _travel_cost(case: Case, opened: Flags, rate: float = 1.0) -> Floats:
    penalty, total = case.settings.unserved_penalty, np.zeros(opened.size)
    for situation, trip in _trips(case, opened):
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


def _fixed_charge(case: Case, opened: Flags) -> Floats:
    return case.cost[opened].sum() + case.cost + _travel_cost(case, opened, case.settings.rate)


def _p_center(case: Case, opened: Flags) -> Floats:
    """The longest trip among the hundred demand points that are worst off now."""
    longest = np.zeros(opened.size)
    for situation, trip in _trips(case, opened):
        table, counted = situation.travel, np.flatnonzero((case.problem.weight > 0) & ~situation.excused)
        for row in counted[np.argsort(-trip[counted])[:100]]:
            pairs = slice(table.starts[row], table.starts[row + 1])
            after = np.full(opened.size, trip[row])
            after[table.site[pairs]] = np.minimum(trip[row], table.value[pairs] * situation.multiplier)
            longest = np.maximum(longest, after)
    penalty = case.settings.unserved_penalty
    return longest if penalty is None else np.minimum(longest, penalty)


def _relief(case: Case, opened: Flags) -> Floats:
    """The weight that each site would be the nearest to."""
    total = np.zeros(opened.size)
    for situation, trip in _trips(case, opened):
        table = situation.travel
        nearer = table.value * situation.multiplier < trip[table.demand]
        weight = case.problem.weight[table.demand[nearer]]
        total += situation.probability * np.bincount(table.site[nearer], weight, opened.size)
    return total


# No plan does better than these, since capacity and the other limits can only make it worse.
BOUNDS: dict[str, Callable[[Case, Flags], Floats]] = {
    "max_cover": _max_cover,
    "worst_case_cover": lambda case, opened: _covered(case, opened, case.worth).min(axis=0),
    "set_cover": _set_cover,
    "p_median": _travel_cost,
    "fixed_charge": _fixed_charge,
    "p_center": _p_center,
}
