"""Given sites under capacity, where no penalty says whom to leave out."""

from itertools import product

import numpy as np
import pytest

from optimize.problem import Problem
from optimize.solve import solve


@pytest.mark.parametrize("seed", range(12))
def test_it_serves_the_most_that_fits_and_everyone_at_the_least_travel(seed):
    random = np.random.default_rng(seed)
    travel, weight = random.integers(1, 10, (6, 3)) * 1.0, random.integers(1, 20, 6)
    capacity, within = weight.sum() * random.uniform(0.2, 0.75, 3).round(2), [None, 6][seed % 2]
    problem = Problem(travel, weight, capacity=capacity, role=["existing", "candidate", "candidate"])
    plan = solve(problem, "evaluate", sites=[1], within=within)

    ways = []
    for sites in map(np.array, product((-1, 0, 1), repeat=6)):
        trips, served = travel[range(6), sites], sites >= 0
        if all(weight[sites == site].sum() <= capacity[site] for site in (0, 1)):
            ways.append((weight[served & (trips <= (within or 10))].sum(), -weight[served] @ trips[served]))
    most, least_travel = max(ways)
    assert (plan.status, plan.open) == ("optimal", [0, 1])
    assert plan.metrics["covered_weight" if within else "served_weight"] == pytest.approx(most)
    assert most < weight.sum() or plan.objective == pytest.approx(-least_travel)


def test_ample_capacity_changes_nothing():
    problem = Problem([[1, 9], [8, 7], [3, 2]], [5, 6, 7], capacity=18)
    for capacity in (True, False):
        assert solve(problem, "evaluate", sites=[0, 1], within=4, capacity=capacity).objective == 5 + 42 + 14
