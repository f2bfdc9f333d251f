"""Scoring given sites, opened beside the existing ones. Only capacity leaves a solver something to choose."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from optimize.case import Case, Model
from optimize.evaluate.serving import served, travel_cost
from optimize.models import max_cover, p_median
from optimize.reach import closest
from optimize.score import Plan, Score, whole
from optimize.settings import (
    BanKeys,
    CapacityKeys,
    GivenSiteKeys,
    MaxTravelKeys,
    PenaltyKeys,
    Settings,
    WithinKeys,
    Written,
)
from optimize.solution import Assignments, Outcome, relative_gap
from optimize.solvers import auto
from optimize.solvers.mip.siting import pairs_within
from optimize.traits import Objective


class EvaluateKeys(GivenSiteKeys, BanKeys, WithinKeys, MaxTravelKeys, PenaltyKeys, CapacityKeys):
    """`sites` open beside the existing ones that are not in `ban`."""


def exact(case: Case) -> Outcome:
    nearest = _at_nearest(case)
    if case.capacity is not None and any(_overloaded(case, own) for own in nearest.values()):
        return _within_capacity(case)
    total = _total(case, nearest)
    return Outcome(
        np.flatnonzero(case.fixed), total, total, assignments=None if case.capacity is None else nearest
    )


def _at_nearest(case: Case) -> dict[str, Assignments]:
    found, penalty = {}, case.settings.unserved_penalty
    for situation in case.situations:
        site, travel = closest(pairs_within(situation, case.settings.max_travel), case.fixed)
        trip = travel * situation.multiplier
        found[situation.name] = whole(site if penalty is None else np.where(trip <= penalty, site, -1), trip)
    return found


def _overloaded(case: Case, own: Assignments) -> bool:
    assert case.capacity is not None
    served = own.site >= 0
    loads = np.bincount(own.site[served], case.problem.load[served], case.capacity.size)
    return bool((loads > case.capacity).any())


def _total(case: Case, assignments: dict[str, Assignments]) -> float:
    total = 0.0
    for situation in case.situations:
        own = assignments[situation.name]
        counts = ~situation.excused[own.demand]
        trip = np.where(own.site >= 0, own.travel, case.settings.unserved_penalty or 0.0)
        flow = case.problem.weight[own.demand] * own.share
        total += situation.probability * float(flow[counts] @ trip[counts])
    return total


def _within_capacity(case: Case) -> Outcome:
    """With a penalty, the cheapest assignment. Without, one that serves the most weight within the limits."""
    settings = case.settings
    if settings.unserved_penalty is not None:
        return _assigned_as(case, p_median.MODEL)
    longest = max(one.travel.value.max(initial=0.0) * one.multiplier for one in case.situations)
    limit = min(one for one in (settings.within, settings.max_travel, longest) if one is not None)
    near = tuple(replace(one, travel=pairs_within(one, limit)) for one in case.situations)
    most = _assigned_as(replace(case, situations=near), max_cover.MODEL, within=limit, max_travel=None)
    if most.assignments is None:
        return most
    left_out = (
        not one.excused[own.demand[own.site < 0]].all()
        for one in near
        for own in [most.assignments[one.name]]
    )
    if not any(left_out):
        # There is room for everyone, so the shortest trips can be asked for as well.
        shortest = _assigned_as(replace(case, situations=near), p_median.MODEL)
        if shortest.assignments is not None:
            return shortest
    return most


def _assigned_as(case: Case, model: Model, **keys: Any) -> Outcome:
    """The given sites with the assignments that are best under `model`. It has a bound once they are proven."""
    settings = case.settings.model_copy(update={"add": int(case.new.sum()), "sites": None, **keys})
    found = auto.SOLVER.run(replace(case, model=model, settings=settings, fixed=case.fixed & case.existing))
    if found.assignments is None or found.objective is None:
        return Outcome()
    bound = found.bound if found.bound is not None and math.isfinite(found.bound) else None
    gap, total = relative_gap(found.objective, bound), _total(case, found.assignments)
    proven = gap is not None and gap <= settings.gap
    return Outcome(found.open, total, total if proven else None, assignments=found.assignments)


def refuses(keys: Written) -> list[str]:
    return ["Model `evaluate` chooses no sites: remove `backend`."] if "backend" in keys else []


def stand_in(settings: Settings) -> str:
    """Its own objective improves when demand goes unserved, so it cannot rank other plans."""
    return "max_cover" if settings.within is not None and settings.max_travel is None else "p_median"


def score(case: Case, plan: Plan) -> Score:
    """Expected Σ weight × travel of given sites, whoever they leave unserved."""
    return travel_cost(case, served(case, plan, must_serve=False))


MODEL = Model(
    name="evaluate",
    objective=Objective("Total travel", "weighted_travel", maximize=False),
    headline="coverage",
    scores_given_sites=True,
    stand_in=stand_in,
    keys=EvaluateKeys,
    exact=exact,
    score=score,
    refuses=refuses,
    serves_all=True,
    over_scenarios="mean",
)
