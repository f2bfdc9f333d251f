"""The independent score of a two-tier plan."""

import numpy as np

from optimize.case import Case
from optimize.evaluate.serving import check_service_levels, served, travel_cost
from optimize.score import Plan, Score, insist

# Shipments split, and so carry a solver's rounding.
_SLACK = 1e-7


def score(case: Case, plan: Plan) -> Score:
    problem, settings, plants = case.problem, case.settings, case.problem.plants
    insist(plan.supply is not None and plan.decided is not None, "it has no shipments")
    assert plants is not None and plan.supply is not None
    opened = next(iter(plan.supply.values())).open
    insist(opened[plants.existing].all() and plants.usable[opened].all(), "it opens or shuts a barred plant")
    assignments = served(case, plan, settings.rate)
    check_service_levels(case, plan, assignments)
    total = float(case.cost[plan.open].sum() + plants.cost[opened].sum())
    for situation in case.situations:
        own, supply = assignments[situation.name], plan.supply[situation.name]
        insist((supply.open == opened).all() and opened[supply.plant].all(), "a shut plant ships")
        trips = problem.inbound(situation.name)[supply.plant, supply.site] * situation.multiplier
        insist((supply.load > 0).all() and np.isfinite(trips).all(), "a shipment has no load or no route")
        sent = np.bincount(own.site + 1, problem.load[own.demand] * own.share, problem.shape[1] + 1)[1:]
        received = np.bincount(supply.site, supply.load, problem.shape[1])
        insist(
            np.allclose(received, sent, _SLACK, 1e-10 * sent.sum()), "a site sends more or less than it gets"
        )
        made = np.bincount(supply.plant, supply.load, opened.size)
        insist((made <= plants.capacity * (1 + _SLACK)).all(), "a plant is over its capacity")
        total += situation.probability * settings.inbound_rate * float(supply.load @ trips)
    return Score(total + travel_cost(case, assignments, settings.rate).objective, assignments)
