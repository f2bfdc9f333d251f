"""Particle swarm with a local search on the swarm's best, after Octarina, Puspita and Supadi.

A site is open where ⌊|position| mod 2⌋ is 1. The paper gives no parameters.
"""

from typing import TYPE_CHECKING

import numpy as np

from optimize.settings import Count
from optimize.solvers.search.solver import Chance, Factor, Population, search_solver
from optimize.stopping import StopRule
from optimize.travel import Flags, Floats

if TYPE_CHECKING:
    from optimize.solvers.search.run import Run

TOP_SPEED = 1.0
MOST_FLIPS = 500
# Flips scored in one call. Those after the first that is kept are thrown away and not counted.
BATCH = 32


class PsoParameters(StopRule):
    """w, c₁ and c₂ of equation (34). `flips` is the length of the local search: by default one per site."""

    population: Population = 30
    inertia: Chance = 0.7
    cognitive: Factor = 1.5
    social: Factor = 1.5
    flips: Count | None = None


def priorities(position: Floats) -> Floats:
    """Above one half just where equation (33) opens a site, and highest in the middle of that stretch."""
    return 1 - np.abs((np.abs(position) - 0.5) % 2 - 1)


def flipped(position: Floats) -> Floats:
    """Equation (36): the open sites shut, and the shut ones open."""
    return position + np.where((position >= -1) & (position < 0), 2, 1)


def search(run: "Run", parameters: PsoParameters) -> None:
    rng = run.rng
    position = run.random_priorities(parameters.population) + 0.5
    speed = rng.uniform(-TOP_SPEED, TOP_SPEED, position.shape)
    own_best, (plans, scores) = position.copy(), run.try_priorities(priorities(position))
    flips = min(run.size, MOST_FLIPS) if parameters.flips is None else parameters.flips
    while run.goes_on():
        leader = run.ranking(scores)[0]
        speed *= parameters.inertia
        speed += parameters.cognitive * rng.random(speed.shape) * (own_best - position)
        speed += parameters.social * rng.random(speed.shape) * (own_best[leader] - position)
        position += np.clip(speed, -TOP_SPEED, TOP_SPEED, out=speed)
        new_plans, new_scores = run.try_priorities(priorities(position))
        wins = run.no_worse(new_scores, scores)
        own_best[wins], plans[wins], scores[wins] = position[wins], new_plans[wins], new_scores[wins]

        leader = run.ranking(scores)[0]
        plan, score = _local_search(run, plans[leader], flips)
        if run.no_worse(score, scores[leader]):
            differs = (priorities(own_best[leader]) > 0.5) != plan
            own_best[leader, differs] = flipped(own_best[leader, differs])
            plans[leader], scores[leader] = plan, score


def _local_search(run: "Run", plan: Flags, flips: int) -> tuple[Flags, Floats]:
    """Steps 9 to 12: two flips away from the plan, then each further flip that does no harm."""
    for _ in range(2):
        (plan,), (score,) = run.try_wishes(_flips(run, plan, 1))
    while flips > 0 and not run.case.deadline.passed:
        plans, scores = run.try_wishes(_flips(run, plan, min(flips, BATCH)))
        kept = np.flatnonzero(run.no_worse(scores, score) & (plans != plan).any(axis=1))
        if kept.size:
            plan, score = plans[kept[0]], scores[kept[0]]
        flips -= kept[0] + 1 if kept.size else len(plans)
    return plan, score


def _flips(run: "Run", plan: Flags, count: int) -> Flags:
    """Copies of the plan with one site flipped. Under a fixed count, the repair makes that a swap."""
    wishes = np.tile(plan, (count, 1))
    wishes[np.arange(count), run.rng.integers(run.size, size=count)] ^= True
    return wishes


SOLVER = search_solver("pso", PsoParameters, search, iterations=500, stall=30)
