"""A plan's measures for each district and each segment of the demand, in expectation over the scenarios."""

from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any

import numpy as np

from optimize.case import Case
from optimize.growth import grown
from optimize.score import Plan, Score
from optimize.solution import Assignments
from optimize.travel import Flags, Floats, Indices, widened
from optimize.variants import demand_in, expected_weight, varies


@dataclass(frozen=True)
class _Service:
    """A row for each assignment in each scenario. `part` is its share of its demand, times the probability.

    `trip` is as in the plan's own measures: to the assigned site, else the nearest; NaN for none.
    """

    demand: Indices
    part: Floats
    trip: Floats
    served: Flags
    covered: Flags

    def take(self, rows: Indices) -> "_Service":
        return _Service(*(getattr(self, one.name)[rows] for one in fields(self)))


def group_measures(
    case: Case, plan: Plan, score: Score, nearest: dict[str, Assignments], overall: dict[str, Any]
) -> dict[str, Any]:
    """`districts` and `segments`, where the problem has them. What `overall` lacks is unknown for a group too."""
    problem, districts, found = case.problem, case.problem.districts, {}
    if districts.demand is None and not problem.segments:
        return {}
    service, weight = _service(case, score, nearest), expected_weight(case)
    if districts.demand is not None:
        district = districts.demand[service.demand]
        order = np.argsort(district, kind="stable")
        ends = np.searchsorted(district[order], np.arange(len(districts.names) + 1))
        each = [_measures(service.take(order[low:high]), weight, overall) for low, high in pairwise(ends)]
        if districts.site is not None and not case.model.anywhere:
            for key, sites in (("open_sites", plan.open), ("new_sites", plan.open & ~case.existing)):
                for own, count in zip(each, districts.count(sites).tolist(), strict=True):
                    own[key] = count
        found["districts"] = dict(zip(districts.names, each, strict=True))
    if problem.segments:
        found["segments"] = {
            name: _measures(service, grown(problem.weight, own, weight)[1] if varies(case) else own, overall)
            for name, own in problem.segments.items()
        }
    return found


def _service(case: Case, score: Score, nearest: dict[str, Assignments]) -> _Service:
    """Shortest trip first."""
    parts, model = [], case.model
    for situation in case.situations:
        near = nearest[situation.name]
        own = near if model.sees_rivals else score.assignments[situation.name]
        trip = np.where(own.site >= 0, own.travel, near.travel[own.demand])
        if model.serves_all:
            trip[situation.excused[own.demand] & (own.site < 0)] = np.nan
        covered = own.travel <= widened(case.settings.within or 0.0)
        part = situation.probability * own.share
        if varies(case):
            mean = expected_weight(case)
            part = part * (demand_in(case, situation.name)[0] / np.where(mean > 0, mean, 1.0))[own.demand]
        parts.append((own.demand, part, trip, own.site >= 0, covered))
    service = _Service(*map(np.concatenate, zip(*parts, strict=True)))
    return service.take(np.argsort(service.trip, kind="stable"))


def _measures(service: _Service, weight: Floats, overall: dict[str, Any]) -> dict[str, Any]:
    flow = weight[service.demand] * service.part
    total, covered = float(flow.sum()), float(flow[service.covered].sum())
    found = {"covered_weight": covered, "covered_share": min(1.0, covered / total) if total else None}
    found |= dict.fromkeys(("mean_travel", "weighted_mean_travel", "p90_travel", "max_travel"))
    taken = (flow > 0) & ~np.isnan(service.trip)
    if taken.any():
        trip, reached = service.trip[taken], np.cumsum(flow[taken])
        found |= {
            "mean_travel": float(np.average(trip, weights=service.part[taken])),
            "weighted_mean_travel": float(np.average(trip, weights=flow[taken])),
            "p90_travel": float(trip[np.searchsorted(reached, 0.9 * reached[-1] * (1 - 1e-12))]),
            "max_travel": float(trip[-1]),
        }
    return {"weight": total} | {key: None if overall[key] is None else own for key, own in found.items()}
