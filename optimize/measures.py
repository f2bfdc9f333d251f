"""The measures that every plan gets, overall and per scenario."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from optimize.case import Case
from optimize.reach import closest_anywhere, has_route
from optimize.score import Plan, Score, whole
from optimize.situation import Situation
from optimize.solution import Assignments
from optimize.travel import Flags, Floats, Indices, widened
from optimize.variants import expected_weight, in_scenario, varies
from optimize.wording import counted, listed, number

_TRIP_MEASURES = ("mean_travel", "weighted_mean_travel", "p90_travel", "max_travel", "bands")


@dataclass(frozen=True)
class Measures:
    metrics: dict[str, Any]
    nearest: dict[str, Assignments]
    warnings: list[str]


@dataclass(frozen=True)
class _Nearest:
    """Per demand, before the multiplier. `unknown` marks what lies past a horizon that cannot be passed."""

    site: Indices
    travel: Floats
    unknown: Flags
    unreachable: Flags | None


@dataclass(frozen=True)
class _Trips:
    """Trips of demand with weight, shortest first. `part` is the share of its demand that takes each."""

    travel: Floats
    weight: Floats
    part: Floats


def measure(case: Case, plan: Plan, score: Score) -> Measures:
    problem, total = case.problem, float(expected_weight(case).sum())
    ids = score.site_ids or problem.site_ids
    own = np.arange(len(ids)) if score.site_ids else np.flatnonzero(plan.open)
    own_ids = [ids[site] for site in own.tolist()]
    has_trips = score.nearest is not None or problem.has_travel or any(s.further for s in case.situations)

    found: dict[int, _Nearest] = {}
    nearest, scenarios, trips, loads, warnings = {}, {}, {}, {}, []
    totals = {}
    for situation in case.situations:
        name, assignments, faced = situation.name, score.assignments[situation.name], case
        if varies(case):
            faced = in_scenario(case, situation)
            situation, found = faced.situations[0], {}
        totals[name] = float(faced.problem.weight.sum())
        if id(situation.travel) not in found:
            found[id(situation.travel)] = _find_nearest(faced, plan, score, situation)
        near = found[id(situation.travel)]
        nearest[name] = whole(near.site, near.travel * situation.multiplier)
        trips[name] = _trips(faced, situation, assignments, nearest[name], near.unknown)
        served = assignments.site >= 0
        load = (faced.problem.load[assignments.demand] * assignments.share)[served]
        loads[name] = np.bincount(assignments.site[served], load, len(ids))[own]
        sums = _sums(faced, situation, assignments, nearest[name], near)
        scenarios[name] = sums if has_trips else dict.fromkeys(sums)
        warnings += _warnings(faced, situation, near, trips[name] is None) if has_trips else []
        warnings += _beyond_max_travel(faced, situation, nearest[name])

    chance = {situation.name: situation.probability for situation in case.situations}
    overall: dict[str, Any] = {key: _expected(scenarios, chance, key) for key in sums}
    if varies(case) and overall["covered_share"] is not None:
        overall["covered_share"] = min(1.0, overall["covered_weight"] / total)
    known = {name: own_trips for name, own_trips in trips.items() if own_trips is not None and has_trips}
    pooled = _pooled(known, chance) if len(known) == len(chance) else None
    edges = _band_edges(case, pooled)
    fixed_cost = cost_of(case, plan.open)
    for name, own_measures in scenarios.items():
        own_measures |= _spread(known.get(name), edges, totals[name])
        own_measures["site_loads"] = dict(zip(own_ids, loads[name].tolist(), strict=True))
        own_measures |= {"fixed_cost": fixed_cost, "probability": chance[name]}
        if varies(case):
            own_measures["weight"] = totals[name]
    expected_loads = sum((chance[name] * loads[name] for name in chance), np.zeros(own.size))
    overall |= {
        "objective_share": score.objective / score.full if score.full else None,
        **_spread(pooled, edges, total),
        "site_loads": dict(zip(own_ids, expected_loads.tolist(), strict=True)),
        "fixed_cost": fixed_cost,
        "new_cost": cost_of(case, plan.open & ~case.existing),
        "scenarios": scenarios,
    }
    return Measures(overall | score.metrics, nearest, list(dict.fromkeys(warnings)))


def _expected(scenarios: dict[str, dict[str, Any]], chance: dict[str, float], key: str) -> float | None:
    if any(own[key] is None for own in scenarios.values()):
        return None
    return math.fsum(chance[name] * own[key] for name, own in scenarios.items())


def cost_of(case: Case, sites: Flags) -> float | None:
    total = math.nan if case.problem.cost is None else float(case.problem.cost[sites].sum())
    return None if math.isnan(total) else total


def _find_nearest(case: Case, plan: Plan, score: Score, situation: Situation) -> _Nearest:
    problem = case.problem
    if score.nearest is not None:
        given, nobody = score.nearest[situation.name], np.zeros(problem.shape[0], dtype=bool)
        return _Nearest(given.site, given.travel / situation.multiplier, nobody, nobody)
    table = problem.table(situation.name)
    site, travel, unknown = closest_anywhere(table, situation.further, plan.serving(situation))
    cut_off = np.asarray(problem.scenarios[situation.name].cut_off)
    if case.model.serves_all and case.possible.any():
        return _Nearest(site, travel, unknown, situation.excused & (problem.weight > 0))
    doubtful = (site < 0) & (problem.weight > 0)
    routed, untold = has_route(table, situation.further, case.usable & ~situation.out_of_service, doubtful)
    unreachable = None if (untold & ~cut_off).any() else (doubtful & ~routed) | cut_off
    return _Nearest(site, travel, unknown, unreachable)


def _trips(
    case: Case, situation: Situation, assignments: Assignments, nearest: Assignments, unknown: Flags
) -> _Trips | None:
    """The trip to the assigned site, or where there is none, to the nearest open one."""
    model = case.model
    rows = nearest if model.sees_rivals else assignments
    counts = case.problem.weight[rows.demand] > 0
    if model.serves_all:
        counts &= ~situation.excused[rows.demand]
    if (counts & unknown[rows.demand]).any():
        return None
    travel = np.where(rows.site >= 0, rows.travel, nearest.travel[rows.demand])
    taken = np.flatnonzero(counts & ~np.isnan(travel))
    taken = taken[np.argsort(travel[taken])]
    return _Trips(
        travel[taken], case.problem.weight[rows.demand[taken]] * rows.share[taken], rows.share[taken]
    )


def _pooled(trips: dict[str, _Trips], chance: dict[str, float]) -> _Trips:
    if len(trips) == 1:
        return next(iter(trips.values()))
    travel = np.concatenate([own.travel for own in trips.values()])
    order = np.argsort(travel, kind="stable")
    weight = np.concatenate([chance[name] * own.weight for name, own in trips.items()])
    part = np.concatenate([chance[name] * own.part for name, own in trips.items()])
    return _Trips(travel[order], weight[order], part[order])


def _sums(
    case: Case, situation: Situation, assignments: Assignments, nearest: Assignments, near: _Nearest
) -> dict[str, Any]:
    """The measures whose overall value is the expectation."""
    weight, within = case.problem.weight, case.settings.within
    flow, served = weight[assignments.demand] * assignments.share, assignments.site >= 0
    covered = in_reach = None
    horizon = case.problem.table(situation.name).horizon * situation.multiplier
    if within is not None and (horizon >= within * (1 - 1e-12) or not near.unknown[weight > 0].any()):
        rows = nearest if case.model.sees_rivals else assignments
        covered = float((weight[rows.demand] * rows.share)[rows.travel <= widened(within)].sum())
        in_reach = float(flow[~served & (nearest.travel[assignments.demand] <= widened(within))].sum())
    total = float(weight.sum())
    return {
        "covered_share": min(1.0, covered / total) if covered is not None and total else None,
        "covered_weight": covered,
        "served_weight": float(flow[served].sum()),
        "unserved_weight": float(flow[~served].sum()),
        "unserved_in_reach_weight": in_reach,
        "unreachable_weight": None if near.unreachable is None else float(weight[near.unreachable].sum()),
        "travel_cost": case.settings.rate * float((flow * assignments.travel)[served].sum()),
    }


def _band_edges(case: Case, trips: _Trips | None) -> list[float]:
    """The plan's `bands`, else steps of half its `within`, else round steps that span its trips."""
    if case.settings.bands:
        return case.settings.bands
    if case.settings.within:
        return [case.settings.within * half / 2 for half in (1, 2, 3, 4)]
    if trips is None or not trips.travel.size or trips.travel[-1] == 0:
        return [0.0]
    rough = float(trips.travel[-1]) / 5
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * digit for digit in (1, 2, 5, 10, 20) if power * digit >= rough)
    return [float(f"{step * count:.6g}") for count in (1, 2, 3, 4)]


def _spread(trips: _Trips | None, edges: list[float], total: float) -> dict[str, Any]:
    if trips is None or not trips.travel.size:
        return dict.fromkeys(_TRIP_MEASURES)
    reached = np.concatenate([[0.0], np.cumsum(trips.weight)])
    ends = np.searchsorted(trips.travel, [*map(widened, edges), math.inf], side="right")
    shares = np.diff(reached[ends], prepend=0.0) / total
    ninetieth = np.searchsorted(reached[1:], 0.9 * reached[-1] * (1 - 1e-12))
    return {
        "mean_travel": float((trips.travel * trips.part).sum() / trips.part.sum()),
        "weighted_mean_travel": float((trips.travel * trips.weight).sum() / reached[-1]),
        "p90_travel": float(trips.travel[ninetieth]),
        "max_travel": float(trips.travel[-1]),
        "bands": [
            {"from": low, "to": high, "share": share}
            for low, high, share in zip([0.0, *edges], [*edges, None], shares.tolist(), strict=True)
        ],
    }


def _beyond_max_travel(case: Case, situation: Situation, nearest: Assignments) -> list[str]:
    settings, weight = case.settings, case.problem.weight
    if settings.max_travel is None or settings.unserved_penalty is None or case.model.scores_given_sites:
        return []
    beyond = ~(nearest.travel <= widened(settings.max_travel)) & ~situation.excused & (weight > 0)
    if not beyond.any():
        return []
    return [
        f"The plan has no open site within `max_travel` for {_named(case, situation, beyond)}. Beside "
        "`unserved_penalty` that limit is no guarantee: such demand goes unserved at that price. "
        "Remove `unserved_penalty` to make it one."
    ]


def _named(case: Case, situation: Situation, demand: Flags, remark: str = "") -> str:
    """How much demand it is, and the heaviest of it by name."""
    problem, rows = case.problem, np.flatnonzero(demand)
    rows = rows[np.argsort(-problem.weight[rows], kind="stable")]
    names = listed([problem.demand_ids[row] for row in rows[:5]], rows.size)
    where = f" in scenario {situation.name}" if len(case.situations) > 1 else ""
    weight = number(problem.weight[rows].sum())
    return f"{counted(rows.size, 'demand point')} of weight {weight}{where}{remark}: {names}"


def _warnings(case: Case, situation: Situation, near: _Nearest, trips_unknown: bool) -> list[str]:
    found = []
    if trips_unknown:
        found.append(
            "Some demand has no open site within the travel table's horizon, and routing further was not "
            "possible, so the measures of trip length are left empty."
        )
    if case.model.serves_all and near.unreachable is not None and near.unreachable.any():
        why = ", cut off or with no route to a usable site"
        found.append(f"The plan leaves out {_named(case, situation, near.unreachable, why)}.")
    return found
