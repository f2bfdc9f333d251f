"""Branch and bound for a set cover of moderate size, on exact linear programs.

Either one site serves two given rows, or none does (Ryan and Foster 1981). On a map this splits the plans far
more evenly than one site would. Each branching is chosen by trying a few.
"""

import math

import numpy as np

from optimize.solvers.lagrangian.incumbent import Incumbent
from optimize.solvers.lagrangian.instance import Instance
from optimize.solvers.lagrangian.jit import kernel, signed
from optimize.solvers.lagrangian.simplex import (
    OPTIMAL,
    PRUNED,
    STUCK,
    Bases,
    Cover,
    Scratch,
    copy_level,
    optimise,
    proven_bound,
)
from optimize.solvers.lagrangian.swaps import NONE
from optimize.travel import Floats

MOST_CELLS, MOST_BASIC, LEVELS = 4_000_000, 320, 96
TRIALS, TRIAL_PIVOTS, NODE_PIVOTS = 8, 12, 20_000
# What a pivot costs, in pairs visited, and how many a kernel may make in one call.
PIVOT_WORK, PIVOTS_AT_ONCE = 15_000, 2000
GROWING, FINISHED, FOUND, FAILED = range(4)


class CoverTree:
    """Offers the incumbent every cover that beats its cutoff, unless it has `failed`. Its bound holds even then."""

    @staticmethod
    def suits(instance: Instance, incumbent: Incumbent) -> bool:
        """Whether every better plan covers all rows, and only its price limits it."""
        room = incumbent.cutoff - instance.base
        if not instance.covering or instance.limited or instance.least or not instance.price.any():
            return False
        few = instance.most == instance.sites or (instance.most + 1) * instance.price.min() >= room
        return bool(
            few and (instance.fallback >= room).all() and instance.rows * instance.sites <= MOST_CELLS
        )

    def __init__(self, instance: Instance, incumbent: Incumbent) -> None:
        self.instance, self.incumbent, self.status = instance, incumbent, GROWING
        rows, sites, pairs = instance.rows, instance.sites, instance.site.size
        # A power of two, which rounds nothing.
        self.unit = 2.0 ** math.frexp(incumbent.value - instance.base)[1] / 16
        price, added = instance.price / self.unit, pairs + sites * np.arange(LEVELS)
        holds = np.zeros((rows + LEVELS, sites), np.bool_)
        holds[np.repeat(np.arange(rows), np.diff(instance.starts)), instance.site] = True
        ends = [np.append(own, added).astype(np.int64) for own in (instance.starts[:-1], instance.starts[1:])]
        site = np.append(instance.site, np.zeros(sites * LEVELS, np.uint32))
        self.cover = Cover(rows, ends[0], ends[1], site, holds, *instance.columns[:2], price)
        width = min(MOST_BASIC, sites + 1)
        self.bases = Bases(
            np.zeros(LEVELS, np.int64),
            np.zeros((LEVELS, width), np.int64),
            np.zeros((LEVELS, width), np.int64),
            np.zeros((LEVELS, width, width)),
            np.zeros((LEVELS, width)),
            np.zeros((LEVELS, sites)),
            np.ones((LEVELS, sites), np.bool_),
        )
        # Equal prices would stall the simplex method.
        jitter = 0.01 * min(1e-2, (incumbent.value - incumbent.cutoff) / incumbent.value)
        self.bases.reduced[0] = price * (1 - jitter * np.random.default_rng(0).random(sites))
        by_site, by_row = np.zeros((2, sites)), np.zeros(rows + LEVELS)
        counts = np.zeros(1, np.int64)
        self.scratch = Scratch(
            by_site[0], by_site[1], np.zeros(sites, np.int64), by_row, np.zeros((3, width)), counts
        )
        self.together = np.zeros((width, width))
        # The depth, the nodes visited and the root's bound.
        self.figures = np.zeros(3)

    @property
    def failed(self) -> bool:
        return self.status == FAILED

    @property
    def nodes(self) -> int:
        return int(self.figures[1])

    @property
    def bound(self) -> float:
        root = math.inf if self.status == FINISHED else self.instance.base + self.figures[2] * self.unit
        return min(self.incumbent.cutoff, root)

    def grow(self, work: float) -> None:
        incumbent, pivots = self.incumbent, self.scratch.pivots
        while self.status == GROWING and work > 0 and not incumbent.done:
            pivots[0], cutoff = 0, (incumbent.cutoff - self.instance.base) / self.unit
            self.status = _search(self.cover, self.bases, self.scratch, self.together, self.figures, cutoff)
            work -= PIVOT_WORK * (1 + pivots[0])
            if self.status == FOUND:
                before = incumbent.value
                incumbent.offer(self.instance.whole(np.flatnonzero(self.scratch.share > 0.5)))
                # A cover that is no better, and yet below the cutoff, lies within the method's tolerances.
                self.status = GROWING if incumbent.value < before else FAILED


@kernel
def _search(
    cover: Cover, bases: Bases, scratch: Scratch, together: Floats, figures: Floats, cutoff: float
) -> int:
    """The level below holds the plans that open one of a group. When it is done, this level shuts the group."""
    net, level = scratch.slope, int(figures[0])
    while scratch.pivots[0] < PIVOTS_AT_ONCE:
        figures[0], figures[1], rows = level, figures[1] + 1, cover.rows + level
        status = optimise(cover, bases, level, rows, cutoff, signed(NODE_PIVOTS), scratch)
        bound = proven_bound(cover, bases, level, net, signed(0), 0.0) if status == OPTIMAL else np.inf
        if status != PRUNED and (status != OPTIMAL or level + 2 >= LEVELS):
            return FAILED
        if bound >= cutoff:
            if level == 0:
                return FINISHED
            level -= 1
            _shut(cover, bases, level, rows - 1)
            continue
        if level == 0:
            figures[2] = max(figures[2], bound)
        for j in range(net.size):
            bases.alive[level, j] &= bound + net[j] < cutoff

        split, single = 1e-6, signed(NONE)
        for j in range(net.size):
            if min(scratch.share[j], 1 - scratch.share[j]) > split:
                split, single = min(scratch.share[j], 1 - scratch.share[j]), j
        if single == NONE:
            return FOUND
        first, second, hopeless = _best_pair(cover, bases, level, scratch, together, cutoff, bound)
        _group(cover, bases, level, first, second, single)
        if hopeless:
            _shut(cover, bases, level, rows)
        else:
            copy_level(bases, level)
            level += 1
    figures[0] = level
    return GROWING


@kernel
def _group(cover: Cover, bases: Bases, level: int, first: int, second: int, single: int) -> None:
    """The next row lists the sites that serve both rows or, without rows, the `single` site."""
    row = cover.rows + level
    end = cover.starts[row]
    for j in range(cover.price.size):
        member = j == single if first == NONE else cover.holds[first, j] & cover.holds[second, j]
        cover.holds[row, j] = member & bases.alive[level, j]
        if cover.holds[row, j]:
            cover.site[end] = j
            end += 1
    cover.ends[row] = end


@kernel
def _shut(cover: Cover, bases: Bases, level: int, row: int) -> None:
    for k in range(cover.starts[row], cover.ends[row]):
        bases.alive[level, cover.site[k]] = False


@kernel
def _best_pair(
    cover: Cover, bases: Bases, level: int, scratch: Scratch, together: Floats, cutoff: float, bound: float
) -> tuple[int, int, bool]:
    """Two tight rows to branch on, or NONE, and whether no better cover serves both from one site."""
    size, tight, dual, rows = bases.size[level], bases.tight[level], bases.dual[level], cover.rows + level
    served = scratch.lines[0]
    for a in range(size):
        for b in range(a):
            together[a, b] = 0.0
    for p in range(size):
        j = bases.basic[level, p]
        for a in range(size):
            served[a] = scratch.share[j] * cover.holds[tight[a], j]
            if served[a] > 0:
                for b in range(a):
                    together[a, b] += served[b]
    for a in range(size):
        for b in range(a):
            split = together[a, b] * (1 - together[a, b])
            together[a, b] = split * split * (dual[a] + 1e-6) * (dual[b] + 1e-6) if split > 0.01 else 0.0

    best, first, second = -1.0, signed(NONE), signed(NONE)
    for _ in range(TRIALS):
        top, one, other = 0.0, 0, 0
        for a in range(size):
            for b in range(a):
                if together[a, b] > top:
                    top, one, other = together[a, b], a, b
        if top == 0:
            break
        # The next trials look elsewhere.
        together[one, other] = 0.0
        for a in range(size):
            together[max(a, one), min(a, one)] *= 0.5
            together[max(a, other), min(a, other)] *= 0.5
        _group(cover, bases, level, tight[one], tight[other], signed(NONE))
        score = 1.0
        for opening in (1, 0):
            copy_level(bases, level)
            if not opening:
                _shut(cover, bases, level + 1, rows)
            status = optimise(cover, bases, level + 1, rows + opening, cutoff, signed(TRIAL_PIVOTS), scratch)
            if status == PRUNED:
                return tight[one], tight[other], opening == 1
            reached = 0.0
            for t in range(bases.size[level + 1] if status != STUCK else 0):
                reached += bases.dual[level + 1, t]
            score *= max(reached - bound, 0.0) + 0.01 * (cutoff - bound)
        if score > best:
            best, first, second = score, tight[one], tight[other]
    return first, second, False
