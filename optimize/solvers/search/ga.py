"""The genetic algorithm of Octarina, Puspita and Supadi: roulette wheel, one-point crossover, mutation.

A chromosome has a bit per site. Two things are ours: a chromosome that breaks a count, the budget or the
spacing is repaired, and the best plan so far always stays in the population.
"""

from typing import TYPE_CHECKING

import numpy as np

from optimize.solvers.search.solver import Chance, Population, search_solver
from optimize.stopping import StopRule
from optimize.travel import Floats

if TYPE_CHECKING:
    from optimize.solvers.search.run import Run


class GaParameters(StopRule):
    """`crossover` is the chance per chromosome and `mutation` per gene, both as in the paper."""

    population: Population = 50
    crossover: Chance = 0.25
    mutation: Chance = 0.01


def search(run: "Run", parameters: GaParameters) -> None:
    rng, count = run.rng, parameters.population
    plans, scores = run.try_priorities(run.random_priorities(count))
    while run.goes_on():
        genes = plans[rng.choice(count, count, p=wheel(scores))]
        parents = np.flatnonzero(rng.random(count) < parameters.crossover)
        mothers, fathers = parents[: parents.size // 2 * 2].reshape(2, -1)
        tails = np.arange(run.size) >= rng.integers(1, run.size + 1, (mothers.size, 1))
        exchanged = (genes[mothers] ^ genes[fathers]) & tails
        genes[mothers] ^= exchanged
        genes[fathers] ^= exchanged
        genes ^= rng.random(genes.shape) < parameters.mutation
        plans, scores = run.try_wishes(genes)
        worst = run.ranking(scores)[-1]
        plans[worst], scores[worst] = run.best, run.best_score


def wheel(scores: Floats) -> Floats:
    """Equation (30), with fitness measured from the worst plan, so that it also serves when minimising.

    Plans that break a limit get no slice while any keeps them all.
    """
    fault, loss, _ = scores.T
    feasible = fault == 0
    cost = loss if feasible.any() else fault
    fitness = np.where(feasible, cost[feasible].max() - cost, 0.0) if feasible.any() else cost.max() - cost
    if not fitness.any():
        fitness = (fault == fault.min()).astype(float)
    return fitness / fitness.sum()


SOLVER = search_solver("ga", GaParameters, search, iterations=3000, stall=300)
