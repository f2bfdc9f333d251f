"""Covering every row with a given number of sites, by a search that weighs stubborn rows ever more.

After the vertex weighting tabu search of Zhang, Lü, Su, Li, Fang and Ma (2020).
"""

from dataclasses import replace

import numpy as np

from optimize.case import Deadline
from optimize.solvers.lagrangian.anneal import settle
from optimize.solvers.lagrangian.instance import Instance
from optimize.solvers.lagrangian.jit import SLICE, kernel, signed
from optimize.solvers.lagrangian.swaps import NONE, Numbers, Swaps, move
from optimize.travel import Floats, Indices


class Reweighing:
    """A search that can be taken up again where it stopped."""

    def __init__(self, instance: Instance, count: int, start: Indices, deadline: Deadline) -> None:
        weighed = replace(
            instance, fallback=np.ones(instance.rows), price=np.zeros(instance.sites), least=count, most=count
        )
        self.swaps = Swaps.of(weighed, start[:count], count)
        settle(self.swaps, weighed, deadline)
        self.step = 0
        self.moved = np.full(instance.sites, -10, np.int64)

    def run(self, work: float, random: np.random.Generator, deadline: Deadline) -> Indices | None:
        while self.swaps.second.min(initial=1) == 0:
            if work <= 0 or deadline.passed:
                return None
            draws = random.random(512)
            work -= _chase(self.swaps, self.moved, self.step, draws, int(min(work, SLICE)))
            self.step += draws.size
        return self.swaps.plan


@kernel
def _chase(swaps: Swaps, moved: Numbers, clock: int, draws: Floats, limit: int) -> int:
    """Each step covers a bare row at random, by the best swap that does not undo a recent one."""
    starts, site, weight, covers = swaps.starts, swaps.site, swaps.fallback, swaps.second
    seated, gain, loss, extra, bare = swaps.seated, swaps.gain, swaps.loss, swaps.extra, swaps.touched
    work, stuck = 0, False
    for step in range(draws.size):
        count = 0
        for i in range(covers.size):
            bare[count] = i
            count += covers[i] == 0
        if count == 0 or work > limit:
            break
        row = bare[int(draws[step] * count)]
        first, end = starts[row], starts[row + 1]
        if stuck:
            weight[row] += 1
            for k in range(first, end):
                gain[site[k]] += 1
        recent = clock + step - 1 - step % 2
        best, oldest, number, choice = -np.inf, 0, signed(NONE), signed(NONE)
        for s in range(seated.size):
            if moved[seated[s]] >= recent and seated.size > 2:
                continue
            for k in range(first, end):
                j = site[k]
                saving = gain[j] + extra[s, j] - loss[s]
                if saving >= best and moved[j] < recent:
                    age = moved[j] + moved[seated[s]]
                    if saving > best or age < oldest:
                        best, oldest, number, choice = saving, age, s, signed(j)
        work += covers.size + seated.size * (signed(end) - signed(first))
        stuck = best <= 0
        if choice != NONE:
            moved[choice] = moved[seated[number]] = clock + step
            work += move(swaps, number, choice)
    return work + 1
