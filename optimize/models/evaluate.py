"""Scoring given sites, opened beside the existing ones. There is nothing to choose, so no solver runs."""

import numpy as np

from optimize.case import Case, Model
from optimize.evaluate.serving import served, travel_cost
from optimize.score import Plan, Score
from optimize.settings import GivenSiteKeys, MaxTravelKeys, PenaltyKeys, Settings, WithinKeys, Written
from optimize.solution import Outcome
from optimize.solvers.mip.siting import pairs_within
from optimize.traits import Objective


class EvaluateKeys(GivenSiteKeys, WithinKeys, MaxTravelKeys, PenaltyKeys):
    """`sites` open beside the existing ones."""


def exact(case: Case) -> Outcome:
    weight, penalty, total = case.problem.weight, case.settings.unserved_penalty, 0.0
    for situation in case.situations:
        pairs = pairs_within(situation, case.settings.max_travel)
        trip = np.full(weight.size, np.inf if penalty is None else penalty)
        np.minimum.at(trip, pairs.demand, pairs.value * situation.multiplier)
        counts = np.isfinite(trip) & ~situation.excused
        total += situation.probability * float((weight[counts] * trip[counts]).sum())
    return Outcome(np.flatnonzero(case.fixed), total, total)


def refuses(keys: Written) -> list[str]:
    return ["Model `evaluate` runs no solver: remove `backend`."] if "backend" in keys else []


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
)
