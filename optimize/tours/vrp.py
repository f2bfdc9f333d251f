"""The default tour solver: PyVRP's iterated local search, from a 3-opt start."""

from typing import Any

import numpy as np
import pyvrp

from optimize.case import Deadline
from optimize.stopping import Progress
from optimize.tours.keys import PyvrpKeys
from optimize.tours.three_opt import Whole, short_tour

KICKS_PER_STOP = 50
MOST_KICKS = 30_000
ITERATIONS_PER_STOP = 5
MOST_ITERATIONS = 500


def vrp_tour(legs: Whole, keys: PyvrpKeys, effort: float, seed: int, deadline: Deadline) -> Whole:
    """An order of all places, from place 0. `effort` scales the default limits."""
    size = len(legs)
    rng = np.random.default_rng(seed)
    kicks = int(effort * min(KICKS_PER_STOP * size, MOST_KICKS)) if keys.kicks is None else keys.kicks
    start = short_tour(legs, kicks, rng, deadline)
    if deadline.passed:
        return start

    # PyVRP's type hints misname the shape of an array.
    matrix: Any = legs
    data = pyvrp.ProblemData(
        # Only the matrix is used; PyVRP wants coordinates for its plots.
        locations=[pyvrp.Location(0, 0) for _ in range(size)],
        clients=[pyvrp.Client(place) for place in range(1, size)],
        depots=[pyvrp.Depot(0)],
        vehicle_types=[pyvrp.VehicleType()],
        distance_matrices=[matrix],
        duration_matrices=[np.zeros_like(matrix)],
    )
    usual = max(1, int(effort * min(ITERATIONS_PER_STOP * size, MOST_ITERATIONS)))
    progress = Progress(keys.or_else(iterations=usual), deadline)

    def stop(best_cost: int) -> bool:
        progress.record(best_cost)
        return progress.done

    result = pyvrp.solve(
        data,
        stop,
        seed=int(rng.integers(2**31)),
        collect_stats=False,
        initial_solution=pyvrp.Solution(data, [(start[1:] - 1).tolist()]),
    )
    (route,) = result.best.routes()
    return np.array([0, *(activity.idx + 1 for activity in route if activity.is_client())])
