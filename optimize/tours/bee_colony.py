"""The artificial bee colony of Wulandari, Imran and Gamal (2023).

Each food source is a tour. Employed bees try swaps of two stops. Onlookers choose among the sources by
roulette wheel and try moving one stop elsewhere. A scout replaces a source whose trials have passed the
limit without any gain in that iteration.
"""

import math

import numpy as np

from optimize.case import Deadline
from optimize.compiling import compiled
from optimize.stopping import Progress
from optimize.tours.keys import BeeKeys
from optimize.tours.three_opt import Whole
from optimize.travel import Floats

LARGEST_COLONY = 20
ITERATIONS = 1000
STALL = 200


def fitness(length: Floats) -> Floats:
    """Equation (10), for lengths that cannot be negative."""
    return 1 / (1 + length)


def bee_tour(legs: Floats, keys: BeeKeys, effort: float, seed: int, deadline: Deadline) -> Whole:
    """An order of all places, from place 0. `effort` scales the default limits."""
    size = len(legs)
    # These rules give the values of the paper's Table 2 for its tours of 4 and 5 places.
    colony = keys.colony or min(math.ceil(size / 2), LARGEST_COLONY)
    limit = keys.limit or 2 * size
    tries = 1 + (2 * size if keys.moves is None else keys.moves)
    rng = np.random.default_rng(seed)

    def scout(count: int) -> Whole:
        tours = np.tile(np.arange(size), (count, 1))
        tours[:, 1:] = rng.permuted(tours[:, 1:], axis=1)
        return tours

    def lengths() -> Floats:
        return legs[sources, np.roll(sources, -1, axis=1)].sum(axis=1)

    def forage(swap: bool) -> Floats:
        for bee in range(colony):
            failed = _try_moves(legs, sources[bee], rng.integers(1, size, (tries, 2)), swap)
            gained[bee] |= failed < tries
            trials[bee] = failed if failed < tries else trials[bee] + tries
        return lengths()

    sources, trials = scout(colony), np.zeros(colony, np.int64)
    usual = keys.or_else(iterations=max(1, int(effort * ITERATIONS)), stall=STALL)
    progress = Progress(usual, deadline)
    progress.record(lengths().min())
    best = sources[lengths().argmin()].copy()
    while not progress.done:
        gained = np.zeros(colony, bool)
        length = forage(swap=True)
        # The wheel may pass over the shortest source, so it is noted first.
        if progress.record(length.min(), iterations=0):
            best = sources[length.argmin()].copy()
        chosen = rng.choice(colony, colony, p=fitness(length) / fitness(length).sum())
        sources, trials, gained = sources[chosen], trials[chosen], gained[chosen]
        length = forage(swap=False)
        if progress.record(length.min()):
            best = sources[length.argmin()].copy()
        spent = (trials > limit) & ~gained
        sources[spent] = scout(int(spent.sum()))
        trials[trials > limit] = 0
    return best


@compiled()
def _try_moves(legs: Floats, tour: Whole, pairs: Whole, swap: bool) -> int:
    """Keeps each swap or insertion that shortens the tour, and counts the failures since the last one."""
    size, failed = len(tour), 0
    for i, j in pairs:
        if swap:
            old = _around(legs, tour, i, j)
            tour[i], tour[j] = tour[j], tour[i]
            shorter = _around(legs, tour, i, j) < old * (1 - 1e-12)
            if not shorter:
                tour[i], tour[j] = tour[j], tour[i]
        else:
            before, stop, after = tour[i - 1], tour[i], tour[(i + 1) % size]
            left, right = (tour[j - 1], tour[j]) if j < i else (tour[j], tour[(j + 1) % size])
            old = legs[before, stop] + legs[stop, after] + legs[left, right]
            new = legs[before, after] + legs[left, stop] + legs[stop, right]
            shorter = i != j and new < old * (1 - 1e-12)
            if shorter:
                step = 1 if j > i else -1
                for at in range(i, j, step):
                    tour[at] = tour[at + step]
                tour[j] = stop
        failed = 0 if shorter else failed + 1
    return failed


@compiled()
def _around(legs: Floats, tour: Whole, i: int, j: int) -> float:
    """The length of the legs into and out of two places of the tour, each leg once."""
    i, j = min(i, j), max(i, j)
    length = legs[tour[i - 1], tour[i]] + legs[tour[j], tour[(j + 1) % len(tour)]]
    if i < j:
        length += legs[tour[i], tour[i + 1]]
    if i + 1 < j:
        length += legs[tour[j - 1], tour[j]]
    return length
