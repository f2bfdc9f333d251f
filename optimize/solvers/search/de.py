"""Differential evolution (rand/1/bin), as Sjahruddin and Dahlan apply it to coverage in Jakarta.

Each member holds a number per site, and a threshold turns those into a plan. The paper gives no
parameters.
"""

from typing import TYPE_CHECKING

import numpy as np

from optimize.solvers.search.solver import Chance, Factor, Population, search_solver
from optimize.stopping import StopRule

if TYPE_CHECKING:
    from optimize.solvers.search.run import Run


class DeParameters(StopRule):
    """`scale` is F and `crossover` is CR. A plan changes a site or two at a time, so CR is low."""

    population: Population = 50
    scale: Factor = 0.5
    crossover: Chance = 0.1


def search(run: "Run", parameters: DeParameters) -> None:
    rng, count = run.rng, parameters.population
    everyone = np.arange(count)
    members = run.random_priorities(count)
    plans, scores = run.try_priorities(members)
    while run.goes_on():
        # Three different shifts round a shuffled ring give each member three others, all different.
        ring = rng.permutation(count)
        a, b, c = ring[(np.argsort(ring) + 1 + rng.permutation(count - 1)[:3, None]) % count]
        crossed = rng.random(members.shape, np.float32) < parameters.crossover
        crossed[everyone, rng.integers(run.size, size=count)] = True
        row, site = np.divmod(np.flatnonzero(crossed), run.size)
        trials = members.copy()
        trials[row, site] = members[a[row], site] + parameters.scale * (
            members[b[row], site] - members[c[row], site]
        )
        trial_plans, trial_scores = run.try_priorities(trials, known=(plans, scores))
        wins = run.no_worse(trial_scores, scores)
        members[wins], plans[wins], scores[wins] = trials[wins], trial_plans[wins], trial_scores[wins]


SOLVER = search_solver("de", DeParameters, search, iterations=2000, stall=60)
