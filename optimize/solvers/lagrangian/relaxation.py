"""A Lagrangian bound on an instance, raised by a primal-dual method.

Each row makes a `bid` for being served, and a site earns whatever the bids exceed its costs by. For any
bids up to the fallbacks, no plan costs less than base + Σ bids − the best net earnings of an allowed number
of sites (Cornuéjols, Fisher and Nemhauser 1977). The method only has to find good bids, so nothing in it
can make the bound untrue.

Each limit has a multiplier. A side row's adds to the prices of its sites, and a cap's to its block's factor.
Bids are in their block's own unit, so that they keep their meaning as that factor moves.
"""

import math
from itertools import pairwise
from operator import add

import numpy as np

from optimize.solvers.lagrangian.incumbent import Incumbent
from optimize.solvers.lagrangian.instance import EPSILON, Instance
from optimize.solvers.lagrangian.jit import SLICE
from optimize.solvers.lagrangian.steps import Priced, earn, scale_steps, take_steps
from optimize.travel import Floats, Indices

STEPS = 16
# What the Python around a few kernel calls costs, in pairs visited.
OVERHEAD = 60_000
# A multiplier takes steps as if it were at least this share of a usual one.
SEED = 0.1


class Relaxation:
    """`bound` is the best so far, reached with `best_bid` and `best_multipliers`: the blocks', then the side rows'.

    `share` says how far each site is open.
    """

    def __init__(
        self,
        instance: Instance,
        bid: Floats,
        share: Floats,
        multipliers: Floats,
        balance: float | None = None,
        pace: float = 1.0,
    ) -> None:
        self.instance, self.share, self.multipliers, self.pace = instance, share, multipliers, pace
        self.bid = np.minimum(np.maximum(bid, instance.cheapest), instance.fallback)
        self.balance = balance or (0.5 if instance.covering else 0.1)
        self.steps = max(2, min(STEPS, 8 * SLICE // instance.size))
        self.blocks = [slice(*ends) for ends in pairwise(instance.blocks.starts.tolist())]
        self._pairs = [
            (instance.starts[rows.start : rows.stop + 1], instance.site, instance.cost)
            for rows in self.blocks
        ]
        self.bound = -math.inf
        self.work = self.step_work = 0
        self._price(self.bid, multipliers)

    @classmethod
    def cold(cls, instance: Instance, value: float, plan: Indices | None = None) -> "Relaxation":
        """A first guess, from the value of any plan. A fair `plan` shows which caps bind."""
        blocks, spare = instance.blocks, _spare(instance, value)
        typical = _typical(instance, spare)
        bid = instance.cheapest + blocks.by_row(typical)
        count = instance.least or min(instance.most, math.sqrt(instance.sites))
        multipliers = np.append(blocks.soft / max(1, blocks.soft.sum()), np.zeros(instance.side.count))
        if plan is not None and blocks.hard.any():
            count = max(1, plan.size)
            binding = np.flatnonzero(blocks.hard & (blocks.sums(instance.paid(plan)) > 0.7 * blocks.cap))
            size = typical * np.maximum(np.diff(blocks.starts), 1)
            multipliers[binding] = 0.5 * spare / size[binding] / max(1, binding.size)
        return cls(instance, bid, np.full(instance.sites, count / instance.sites), multipliers)

    @property
    def best_factor(self) -> Floats:
        """What a unit that each block pays counts for in the bound."""
        return self.instance.blocks.factor + self.best_multipliers[: len(self.blocks)]

    def climb(self, target: float) -> None:
        """A few more steps. `target` is a value that the bound is not expected to pass."""
        instance = self.instance
        bid, share, multipliers = self.bid.copy(), self.share.copy(), self.multipliers.copy()
        mean, stride = np.zeros(instance.rows), np.empty(instance.rows)
        scratch = np.zeros((4, instance.sites))
        shape = (len(self.blocks), instance.sites)
        inertias, earnings = np.zeros(shape), np.zeros(shape)
        spare, opened = _spare(instance, target), max(1.0, float(np.add.reduce(share)))
        floor, typical = opened / instance.sites, _typical(instance, spare)
        for b, rows in enumerate(self.blocks):
            own = (*self._pairs[b], instance.fallback[rows], bid[rows])
            scale_steps(*own, share, floor, typical[b], stride[rows], inertias[b], earnings[b])
        inertia = scratch[0]
        priced = self._priced(multipliers, spare, typical, floor, inertias, earnings, inertia)
        inertia += 0.2 * spare / max(1, instance.rows) + 0.3 * float(inertia.dot(share)) / opened
        inertia *= self.balance / self.pace
        stride *= self.balance * self.pace
        problem = (
            instance.starts,
            instance.site,
            instance.cost,
            instance.fallback,
            instance.twice,
            instance.price,
        )
        counts = (float(instance.least), float(instance.most))
        work = take_steps(
            *problem, *counts, bid, share, floor, stride, scratch, earnings, mean, priced, self.steps
        )
        self.work, self.step_work = self.work + work + OVERHEAD * (1 + instance.limited), work // self.steps
        self.steps = max(2, min(STEPS, 8 * SLICE // max(1, self.step_work)))

        best = self.bound
        reached = max(
            self._price(bid, multipliers), self._price(np.minimum(mean, instance.fallback), priced.mean)
        )
        if not reached >= best - 3 * max(target - best, 0.02 * (target - instance.base)):
            # The step sizes are estimates, and here they were too bold.
            self.bid, self.multipliers = self.best_bid, self.best_multipliers
            self.pace = max(0.05, 0.6 * self.pace)
            self.share = (share + self.share) / 2 if math.isfinite(reached) else self.share
            return
        # As in PDLP (Applegate et al. 2021), the side that has further to go gets the longer steps.
        bids_moved = self._total((bid - self.bid) ** 2 / stride, self._factors(multipliers))
        if instance.limited:
            moving = priced.stride > 0
            bids_moved += float(((multipliers - self.multipliers)[moving] ** 2 / priced.stride[moving]).sum())
        moved = share - self.share
        shares_moved = float(moved.dot(moved / scratch[2]))
        if bids_moved > 0 and shares_moved > 0:
            self.balance = min(1.0, max(0.01, self.balance * (bids_moved / shares_moved) ** 0.12))
        self.bid, self.share, self.multipliers = bid, share, multipliers

    def _factors(self, multipliers: Floats) -> list[float]:
        """What a unit that each block pays counts for. Blocks are few, so a list is quicker than an array."""
        return [*map(add, self.instance.blocks.factor.tolist(), multipliers[: len(self.blocks)].tolist())]

    def _total(self, by_row: Floats, factors: list[float]) -> float:
        total = 0.0
        for rows, factor in zip(self.blocks, factors, strict=True):
            total += factor * float(np.add.reduce(by_row[rows]))
        return total

    def _priced(
        self,
        multipliers: Floats,
        spare: float,
        typical: Floats,
        floor: float,
        inertias: Floats,
        earnings: Floats,
        inertia: Floats,
    ) -> Priced:
        """The limits with their step sizes, which are in proportion to the multipliers. It fills in `inertia`."""
        blocks, side, share = self.instance.blocks, self.instance.side, self.share
        stride, active, count = np.zeros(multipliers.size), np.arange(0), blocks.count
        pace = self.balance * self.pace
        inertia += inertias[-1]
        if count > 1:
            capped, size = slice(count - 1), (typical * np.maximum(np.diff(blocks.starts), 1))[:-1]
            # A multiplier of 0 must be able to grow, towards one that would make its block matter.
            usual = np.where(blocks.soft[:-1], 1 / max(1, blocks.soft.sum()), spare / size)
            scale = multipliers[capped] + SEED * usual
            stride[capped] = pace * scale / np.maximum(earnings[capped] @ (share + floor), 0.1 * size)
            # A cap with room to spare should not slow the sites down.
            paid = blocks.sums(self.bid)[:-1] - earnings[capped] @ share
            scale *= (multipliers[capped] > 0) | (paid > 0.9 * blocks.cap[:-1])
            inertia += (blocks.factor[:-1] + scale) @ inertias[capped] + scale @ earnings[capped]
        if side.count:
            used, near = side.used(share), 0.1 * side.mean_weight
            pressed = (multipliers[count:] != 0) | (used > side.most - near) | (used < side.least + near)
            active, opened = np.flatnonzero(pressed), max(1.0, float(share.sum()))
            worth = max(float((inertia + self.instance.price) @ share), 0.01 * spare) / opened
            crowding = max(1.0, float((used / side.mean_weight) @ pressed) / opened)
            scale = (np.abs(multipliers[count:]) + SEED * worth / crowding / side.mean_weight) * pressed
            stride[count:] = pace * scale / np.maximum(side.used(share + floor), side.mean_weight)
            inertia += side.by_site(scale, share.size)
        return Priced(
            blocks.starts,
            blocks.factor,
            blocks.cap,
            blocks.soft,
            side.starts,
            side.site,
            side.weight,
            side.least,
            side.most,
            active,
            multipliers,
            stride,
            np.zeros(multipliers.size),
        )

    def converge(self, incumbent: Incumbent, work: float) -> None:
        """Climb until the cutoff is reached, the work is done, or little more is to be had."""
        bounds, work = [self.bound], self.work + work
        while self.work < work and self.bound < incumbent.cutoff and not incumbent.deadline.passed:
            self.climb(incumbent.value)
            bounds.append(self.bound)
            if len(bounds) > 6 and self.bound - bounds[-7] < 0.02 * (incumbent.cutoff - self.bound):
                return

    def _price(self, bid: Floats, multipliers: Floats) -> float:
        """The bound that these bids and multipliers prove, with every rounding error counted against it."""
        instance, blocks, side = self.instance, self.instance.blocks, self.instance.side
        credits = []
        if blocks.count > 1:
            multipliers = multipliers.copy()
            caps = multipliers[: blocks.count]
            caps[blocks.soft] /= max(1.0, caps[blocks.soft].sum() * (1 + 4 * blocks.count * EPSILON))
            credits.append(caps[:-1] * blocks.cap[:-1])
        factors = self._factors(multipliers)
        earned = self._earned(bid, factors)
        net = instance.price - earned * (1 + (instance.rows + 4 * blocks.count) * EPSILON)
        if side.count:
            tolls = multipliers[blocks.count :]
            rounding = (side.count + 4) * EPSILON * np.abs(tolls)
            net += side.by_site(tolls - rounding, instance.sites)
            limit = np.where(tolls > 0, side.most, np.where(tolls < 0, side.least, 0.0))
            credits.append(tolls * limit)
        count = instance.most
        if instance.least < count:
            count = min(max(int(np.count_nonzero(net < 0)), instance.least), count)
        ranked = net.copy()
        if count:
            ranked.partition(count - 1)
        lowest = ranked[:count]
        offered = instance.base + self._total(bid, factors)
        if instance.twice.size:
            # Such rows lie in the plain block.
            offered += float(bid[instance.twice].sum())
        # NumPy sums in pairs, above blocks of 128.
        bound, size = offered + float(np.add.reduce(lowest)), offered + float(np.add.reduce(np.abs(lowest)))
        for credit in credits:
            bound, size = bound - float(credit.sum()), size + float(np.abs(credit).sum())
        bound -= (256 + blocks.count) * EPSILON * size
        if bound > self.bound:
            self.bound, self.best_bid, self.best_multipliers = bound, bid, multipliers
            self._net, self._count, self._best_earned = net, count, earned
        return bound

    def _earned(self, bid: Floats, factors: list[float]) -> Floats:
        earned = np.zeros(self.instance.sites)
        # The last block is plain, with a factor of 1.
        self.work += earn(*self._pairs[-1], bid[self.blocks[-1]], earned)
        for b in range(len(factors) - 1):
            own = np.zeros(earned.size)
            self.work += earn(*self._pairs[b], bid[self.blocks[b]], own)
            earned += factors[b] * own
        return earned

    def penalties(self) -> tuple[Floats, Floats]:
        """By how much the bound rises if each site is open, and if it is shut."""
        net, count, instance = self._net, self._count, self.instance
        order = np.argsort(net, kind="stable")
        inside, outside = order[:count], order[count:]
        make_room = min(-net[inside[-1]] if count else math.inf, 0.0 if count < instance.most else math.inf)
        refill = min(
            net[outside[0]] if outside.size else math.inf, 0.0 if count > instance.least else math.inf
        )
        if_open, if_shut = np.zeros(instance.sites), np.zeros(instance.sites)
        if_open[outside] = net[outside] + make_room
        if_shut[inside] = refill - net[inside]
        return if_open * (1 - 8 * EPSILON), if_shut * (1 - 8 * EPSILON)

    def likeness(self, site: int) -> Floats:
        """For each site, the share of its earnings and this one's that come from the same rows."""
        instance, bid = self.instance, self.best_bid
        pairs = np.flatnonzero(instance.site == site)
        rows = np.searchsorted(instance.starts, pairs, side="right") - 1
        if not instance.covering:
            rows = rows[instance.cost[pairs] < bid[rows]]
        own_bid, earned = np.zeros(instance.rows), self._best_earned
        own_bid[rows] = bid[rows]
        common = np.minimum(self._earned(own_bid, self._factors(self.best_multipliers)), earned[site])
        return common / np.maximum(earned + earned[site] - common, 1e-300)

    def rounded(self) -> Indices:
        """The plan of the sites that are most open."""
        count = min(max(round(float(self.share.sum())), self.instance.least), self.instance.most)
        return np.argsort(-self.share, kind="stable")[:count]


def _spare(instance: Instance, value: float) -> float:
    """How much of a plan's value depends on the choice of sites; above 0."""
    return max(value - instance.least_value, 1e-9 * value, 1e-100)


def _typical(instance: Instance, spare: float) -> Floats:
    """By block, what a row of a good plan pays above its cheapest option, in the block's own unit."""
    blocks, plain = instance.blocks, spare / max(1, instance.rows)
    if blocks.count == 1:
        return np.array([plain])
    room = blocks.cap - instance.least_paid + blocks.soft * (spare + instance.least_value - instance.base)
    room = np.maximum(room, 1e-9 * blocks.sums(instance.fallback)) / np.maximum(np.diff(blocks.starts), 1)
    by_factor = np.divide(plain, blocks.factor, out=np.full(blocks.count, np.inf), where=blocks.factor > 0)
    return np.maximum(np.minimum(room, by_factor), 1e-100)
