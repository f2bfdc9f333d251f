"""The p-center (as in Octarina, Puspita and Supadi, but unweighted), by a search over radii.

minimise    r
subject to  every demand with weight is served within r, in every scenario

Each radius asks only whether a plan exists, which solvers answer far faster than they minimise r.
"""

import math
from dataclasses import replace

import numpy as np

from optimize.case import Case, Model
from optimize.evaluate.serving import served
from optimize.gain_bounds import nearest_trips
from optimize.models import p_median
from optimize.score import Plan, Score
from optimize.settings import HOW_MANY, CapacityKeys, PenaltyKeys, SitingKeys
from optimize.situation import Situation
from optimize.solution import Outcome
from optimize.solvers.capacitated.instance import TRAVEL, CapacitatedInstance, Layer, RadiusForm
from optimize.solvers.capacitated.stating import linear, serving
from optimize.solvers.lagrangian.form import LagrangianForm
from optimize.solvers.mip.flows import Flows
from optimize.solvers.mip.program import OutOfTimeError
from optimize.solvers.mip.siting import SitingProgram, pairs_within, sharing, slowest
from optimize.solvers.mip.solving import FeasibleSet, best_plan, outcome_of, without_idle_changes
from optimize.solvers.search.form import COST, LONGEST, SearchForm
from optimize.traits import Objective
from optimize.travel import Flags, Floats, Travel

# Without capacity a few far points decide the answer. Each round adds this many of the worst served.
_POINTS_PER_ROUND = 12


class PCenterKeys(SitingKeys, CapacityKeys, PenaltyKeys):
    """Unserved demand counts as a trip as long as `unserved_penalty`."""


def formulate(case: Case, radius: float = math.inf, watched: dict[str, Flags] | None = None) -> SitingProgram:
    """The plans that serve within `radius` all demand or, without capacity, that which is `watched`."""
    siting, penalty = SitingProgram(case), case.settings.unserved_penalty
    for situations in sharing(case):
        first = situations[0]
        pairs, needy = _pairs(case, first, radius), ~first.excused
        if penalty is not None:
            needy = needy & (case.problem.weight > 0) & (radius < penalty)
        siting.require_near(pairs, needy if watched is None else needy & watched[first.name])
        if case.capacity is not None:
            Flows(siting, situations, pairs, required=needy)
    return siting


def capacitated(case: Case, radius: float) -> CapacitatedInstance:
    """The plans within `radius`, by their total travel. An infinite one lets demand pay its penalty."""
    if math.isinf(radius):
        return serving(case, np.zeros(case.usable.size))
    problem, optional = case.problem, case.settings.unserved_penalty is not None
    layers = tuple(
        Layer(
            tuple(situations),
            _pairs(case, situations[0], radius),
            problem.weight,
            problem.load,
            ~situations[0].excused & ((problem.weight > 0) | (not optional)),
        )
        for situations in sharing(case)
    )
    return CapacitatedInstance(
        layers, np.zeros(case.usable.size), (linear(layers, TRAVEL, [one.slowness for one in layers]),)
    )


def exact(case: Case) -> Outcome:
    penalty = case.settings.unserved_penalty
    radii = _radii(case)
    watched = {s.name: np.full(s.excused.size, case.capacity is not None) for s in slowest(case)}
    # No plan reaches a radius below radii[low], and the best one so far reaches radii[high].
    best, low, high = Outcome(), 0, radii.size
    try:
        while low < high and (
            best.objective is None or radii[low] < best.objective * (1 - case.settings.gap)
        ):
            case.report(best.objective, radii[low])
            middle = (low + high) // 2 if best.open is not None else high - 1
            siting = formulate(case, radii[middle], watched)
            result = best_plan(siting)
            if result.infeasible:
                low = middle + 1
            elif result.values is None:
                break
            else:
                found = _outcome(siting, result.values, radii[middle], watched)
                if found.objective is not None and found.objective <= radii[high - 1]:
                    best, high = found, int(np.searchsorted(radii, found.objective))
    except OutOfTimeError:
        pass
    if best.open is None and penalty is not None:
        # Someone pays the penalty whatever the plan, so serve the others as well as can be.
        best = p_median.MODEL.exact(case.aside())
        if best.open is not None:
            best = replace(best, objective=_longest(case, best))
        return replace(best, bound=radii[low] if low < radii.size else penalty)
    if low == radii.size:
        return Outcome(infeasible=True)
    return replace(best, bound=radii[low])


def _pairs(case: Case, situation: Situation, radius: float) -> Travel:
    pairs = pairs_within(situation, case.settings.max_travel)
    return pairs.where(
        (pairs.value * situation.multiplier <= radius) | (case.problem.weight == 0)[pairs.demand]
    )


def _radii(case: Case) -> Floats:
    """The values that the longest trip can take short of the penalty, rising."""
    trips, floor, penalty = [np.zeros(1)], 0.0, case.settings.unserved_penalty
    for situation in slowest(case):
        pairs = pairs_within(situation, case.settings.max_travel)
        pairs = pairs.where((case.problem.weight > 0)[pairs.demand])
        trips.append(np.unique(pairs.value) * situation.multiplier)
        nearest = _trips(situation, pairs, case.usable)
        floor = max(floor, nearest[np.isfinite(nearest)].max(initial=0.0))
    radii = np.unique(np.concatenate(trips))
    return radii[(radii >= floor) & (radii < (math.inf if penalty is None else penalty))]


def _trips(situation: Situation, pairs: Travel, opened: Flags) -> Floats:
    trips, live = np.full(situation.excused.size, math.inf), opened[pairs.site]
    np.minimum.at(trips, pairs.demand[live], pairs.value[live] * situation.multiplier)
    return trips


def _outcome(siting: SitingProgram, values: Floats, radius: float, watched: dict[str, Flags]) -> Outcome:
    """The plan with its true radius. The demand that it serves worst is watched from now on."""
    case = siting.case
    tables = [(situation, _pairs(case, situation, math.inf)) for situation in slowest(case)]

    def trips(trial: Floats) -> list[Floats]:
        return [np.where(s.excused, 0.0, _trips(s, pairs, siting.opened(trial))) for s, pairs in tables]

    if case.capacity is not None:
        outcome = outcome_of(siting, without_idle_changes(siting, values), 0.0, None)
        return replace(outcome, objective=_longest(case, outcome))

    def longest(trial: Floats) -> float:
        return max(float(own.max(initial=0.0)) for own in trips(trial))

    for (situation, _), own in zip(tables, trips(values), strict=True):
        worst = np.argsort(-own, kind="stable")[:_POINTS_PER_ROUND]
        watched[situation.name][worst[own[worst] > radius]] = True
    values = without_idle_changes(siting, values, longest)
    return outcome_of(siting, values, longest(values), None)


def _longest(case: Case, outcome: Outcome) -> float:
    penalty, longest = case.settings.unserved_penalty, 0.0
    opened = np.isin(np.arange(case.usable.size), np.asarray(outcome.open))
    for situation in case.situations:
        counts = (case.problem.weight > 0) & ~situation.excused
        if outcome.assignments is None:
            trips = _trips(situation, pairs_within(situation, case.settings.max_travel), opened)[counts]
        else:
            own = outcome.assignments[situation.name]
            trips = np.where(own.site < 0, math.inf, own.travel)[counts[own.demand]]
        longest = max(longest, float(trips.max(initial=0.0)))
    return longest if penalty is None else min(longest, penalty)


def score(case: Case, plan: Plan) -> Score:
    """The longest trip in any scenario. Unserved demand counts as a trip as long as its penalty."""
    assignments, longest = served(case, plan), 0.0
    for situation in case.situations:
        own = assignments[situation.name]
        counts = (case.problem.weight > 0)[own.demand] & ~situation.excused[own.demand]
        trips = np.where(own.site >= 0, own.travel, case.settings.unserved_penalty or 0.0)
        longest = max(longest, float(trips[counts].max(initial=0.0)))
    return Score(longest, assignments)


def gain_bound(case: Case, opened: Flags) -> Floats:
    """The longest trip among the hundred demand points that are worst off now."""
    longest = np.zeros(opened.size)
    for situation, trip in nearest_trips(case, opened):
        table, counted = situation.travel, np.flatnonzero((case.problem.weight > 0) & ~situation.excused)
        for row in counted[np.argsort(-trip[counted])[:100]]:
            pairs = slice(table.starts[row], table.starts[row + 1])
            after = np.full(opened.size, trip[row])
            after[table.site[pairs]] = np.minimum(trip[row], table.value[pairs] * situation.multiplier)
            longest = np.maximum(longest, after)
    penalty = case.settings.unserved_penalty
    return longest if penalty is None else np.minimum(longest, penalty)


MODEL = Model(
    name="p_center",
    objective=Objective("Longest trip", "travel", maximize=False, phrase="the longest trip"),
    headline="longest_trip",
    keys=PCenterKeys,
    required=(HOW_MANY,),
    exact=exact,
    forms=(
        FeasibleSet(formulate),
        LagrangianForm(bottleneck=True),
        RadiusForm(capacitated, _longest),
        SearchForm(
            loss=lambda plans: plans.by_scenario[:, :, LONGEST].max(axis=1),
            tie=lambda plans: plans.expected[:, COST],
            finds_longest=True,
        ),
    ),
    score=score,
    gain_bound=gain_bound,
    serves_all=True,
    over_scenarios="worst",
)
