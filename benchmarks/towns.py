"""Generated location problems of any size."""

import math

import numpy as np

from optimize.problem import Problem, Scenario
from optimize.travel import Floats, Travel

WITHIN = 10.0


def scattered(demand: int, sites: int, seed: int = 0) -> Problem:
    """Weighted points and priced sites on a square, with every straight distance."""
    random = np.random.default_rng(seed)
    homes, shops = random.random((demand, 2)), random.random((sites, 2))
    travel = 60 * np.hypot(homes[:, None, 0] - shops[:, 0], homes[:, None, 1] - shops[:, 1])
    weight = random.lognormal(5, 1, demand)
    return Problem(travel, weight, cost=random.uniform(0.5, 1.5, sites) * weight.sum() / 10)


def city(cells: int, sites: int, in_reach: int, scenarios: bool = False, seed: int = 0) -> Problem:
    """A grid of cells with several dense centres, and `in_reach` sites `WITHIN` minutes of a mean cell.

    Its scenarios are typical, two of slower traffic, and a flood that cuts the trips across a river.
    """
    from scipy.spatial import KDTree

    random, side = np.random.default_rng(seed), math.ceil(math.sqrt(cells))
    homes = (np.column_stack(np.divmod(np.arange(cells), side)) + 0.5) / side
    shops = random.random((sites, 2))
    reach = math.sqrt(in_reach / sites / math.pi)
    # The edges of the square take some of each circle away.
    reach /= math.sqrt(1 - 8 * reach / (3 * math.pi))

    tree, demand, site, minutes = KDTree(shops), [], [], []
    for first in range(0, cells, 10_000):
        pairs = KDTree(homes[first : first + 10_000]).sparse_distance_matrix(
            tree, reach, output_type="ndarray"
        )
        pairs = pairs[np.argsort(pairs["i"] * sites + pairs["j"])]
        demand.append((first + pairs["i"]).astype(np.int32))
        site.append(pairs["j"].astype(np.int32))
        minutes.append(pairs["v"] * (WITHIN / reach))
    travel = Travel(*map(np.concatenate, (demand, site, minutes)), shape=(cells, sites), horizon=WITHIN)
    people = _people(homes, random)
    if not scenarios:
        return Problem(travel, people)
    flood = travel.where(_north_bank(homes)[travel.demand] == _north_bank(shops)[travel.site])
    return Problem(
        travel,
        people,
        scenarios={
            "typical": Scenario(0.5),
            "light": Scenario(0.2, 1.1),
            "moderate": Scenario(0.2, 1.25),
            "flood": Scenario(0.1, 1.5, flood),
        },
    )


def _people(homes: Floats, random: np.random.Generator) -> Floats:
    density = np.full(len(homes), 0.15)
    for centre in random.random((12, 2)):
        spread = random.uniform(0.04, 0.15)
        density += random.uniform(0.3, 1) * np.exp(-((homes - centre) ** 2).sum(axis=1) / (2 * spread**2))
    return 100 * density * random.lognormal(0, 0.5, len(homes))


def _north_bank(xy: Floats) -> np.ndarray:
    return xy[:, 1] > 0.5 + 0.1 * np.sin(8 * xy[:, 0])
