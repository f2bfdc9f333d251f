"""What the upper tier adds to the objective."""

import numpy as np

from optimize.case import Case
from optimize.plants import Plants
from optimize.situation import Situation
from optimize.travel import Floats


def plants_of(case: Case) -> Plants:
    assert case.problem.plants is not None
    return case.problem.plants


def unit_costs(case: Case, situation: Situation) -> Floats:
    """Plants × sites: what a unit of load shipped in this scenario adds to the objective; inf where none can be."""
    travel = case.problem.inbound(situation.name)
    rate = case.settings.inbound_rate * situation.probability * situation.load_factor * situation.multiplier
    routed = np.isfinite(travel) & plants_of(case).usable[:, None] & case.usable & ~situation.out_of_service
    return np.where(routed, rate * np.where(routed, travel, 0.0), np.inf)


def plant_costs(case: Case) -> Floats:
    """Periods × plants: the cost of being open."""
    counts = np.bincount(
        [one.period for one in case.situations],
        [one.probability * one.load_factor for one in case.situations],
    )
    return np.outer(counts, plants_of(case).cost)
