"""A Lagrangian bound on an instance, raised by a primal-dual method.

Each row makes a `bid` for being served, and a site earns whatever the bids exceed its costs by. For any
bids up to the fallbacks, no plan costs less than base + Σ bids − the best net earnings of an allowed number
of sites (Cornuéjols, Fisher and Nemhauser 1977). The method only has to find good bids, so nothing in it
can make the bound untrue.
"""

import math

import numpy as np

from optimize.solvers.lagrangian.incumbent import Incumbent
from optimize.solvers.lagrangian.instance import EPSILON, Instance, Slots
from optimize.solvers.lagrangian.jit import SLICE, kernel, signed
from optimize.travel import Floats, Indices

STEPS = 16
# What the Python around a few kernel calls costs, in pairs visited.
OVERHEAD = 60_000


class Relaxation:
    """`bound` is the best so far, reached with `best_bid`. `share` says how far each site is open."""

    def __init__(
        self, instance: Instance, bid: Floats, share: Floats, balance: float | None = None, pace: float = 1.0
    ) -> None:
        self.instance, self.share, self.pace = instance, share, pace
        self.bid = np.clip(bid, instance.cheapest, instance.fallback)
        self.balance = balance or (0.5 if instance.covering else 0.1)
        self.steps = max(2, min(STEPS, 8 * SLICE // instance.size))
        self.bound = -math.inf
        self.work = self.step_work = 0
        self._price(self.bid)

    @classmethod
    def cold(cls, instance: Instance, value: float) -> "Relaxation":
        """A first guess, from the value of any plan."""
        spare = (value - instance.base - instance.cheapest.sum()) / max(1, instance.rows)
        count = instance.least or min(instance.most, math.sqrt(instance.sites))
        return cls(instance, instance.cheapest + spare, np.full(instance.sites, count / instance.sites))

    def climb(self, target: float) -> None:
        """A few more steps. `target` is a value that the bound is not expected to pass."""
        instance = self.instance
        typical = max(target - instance.base - float(instance.cheapest.sum()), 1e-9 * target) / instance.rows
        bid, share = self.bid.copy(), self.share.copy()
        mean, stride = np.zeros(instance.rows), np.empty(instance.rows)
        scratch = np.zeros((4, instance.sites))
        pairs = (instance.starts, instance.site, instance.cost, instance.fallback)
        floor = max(1.0, float(share.sum())) / instance.sites
        _scale_steps(*pairs, bid, share, floor, typical, stride, scratch[0], scratch[1])
        inertia = scratch[0]
        inertia += 0.2 * typical + 0.3 * float((inertia * share).sum()) / max(1.0, float(share.sum()))
        inertia *= self.balance / self.pace
        stride *= self.balance * self.pace
        limits = (instance.price, float(instance.least), float(instance.most))
        work = _step(*pairs, *limits, bid, share, floor, stride, scratch, mean, self.steps)
        self.work, self.step_work = self.work + work + OVERHEAD, work // self.steps

        best = self.bound
        reached = max(self._price(bid), self._price(np.minimum(mean, instance.fallback)))
        if not reached >= best - 3 * max(target - best, 0.02 * (target - instance.base)):
            # The step sizes are estimates, and here they were too bold.
            self.bid, self.pace = self.best_bid, max(0.05, 0.6 * self.pace)
            self.share = (share + self.share) / 2 if math.isfinite(reached) else self.share
            return
        # As in PDLP (Applegate et al. 2021), the side that has further to go gets the longer steps.
        bids_moved = float(((bid - self.bid) ** 2 / stride).sum())
        shares_moved = float(((share - self.share) ** 2 / scratch[2]).sum())
        if bids_moved > 0 and shares_moved > 0:
            self.balance = min(1.0, max(0.01, self.balance * (bids_moved / shares_moved) ** 0.12))
        self.bid, self.share = bid, share

    def converge(self, incumbent: Incumbent, work: float) -> None:
        """Climb until the cutoff is reached, the work is done, or little more is to be had."""
        bounds, work = [self.bound], self.work + work
        while self.work < work and self.bound < incumbent.cutoff and not incumbent.deadline.passed:
            self.climb(incumbent.value)
            bounds.append(self.bound)
            if len(bounds) > 6 and self.bound - bounds[-7] < 0.02 * (incumbent.cutoff - self.bound):
                return

    def _price(self, bid: Floats) -> float:
        """The bound that these bids prove, with every rounding error counted against it."""
        instance = self.instance
        earned = np.zeros(instance.sites)
        self.work += _earn(instance.starts, instance.site, instance.cost, bid, earned)
        earned *= 1 + (instance.rows + 4) * EPSILON
        net = instance.price - earned
        count = min(max(int(np.count_nonzero(net < 0)), instance.least), instance.most)
        lowest = np.partition(net, count - 1)[:count] if count else net[:0]
        offered = instance.base + float(bid.sum())
        # NumPy sums in pairs, above blocks of 128.
        error = 256 * EPSILON * (offered + float(np.abs(lowest).sum()))
        bound = offered + float(lowest.sum()) - error
        if bound > self.bound:
            self.bound, self.best_bid, self._net, self._count = bound, bid, net, count
        return bound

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
        own_bid, common, earned = (
            np.zeros(instance.rows),
            np.zeros(instance.sites),
            instance.price - self._net,
        )
        own_bid[rows] = bid[rows]
        _earn(instance.starts, instance.site, instance.cost, own_bid, common)
        common = np.minimum(common, earned[site])
        return common / np.maximum(earned + earned[site] - common, 1e-300)

    def rounded(self) -> Indices:
        """The plan of the sites that are most open."""
        count = min(max(round(float(self.share.sum())), self.instance.least), self.instance.most)
        return np.argsort(-self.share, kind="stable")[:count]


@kernel
def _earn(starts: Slots, site: Slots, cost: Floats, bid: Floats, earned: Floats) -> int:
    work = bid.size
    for i in range(bid.size):
        for k in range(starts[i], starts[i + 1]):
            surplus = bid[i] - cost[k] if cost.size else bid[i]
            if surplus <= 0:
                break
            earned[site[k]] += surplus
            work += 1
    return work


@kernel
def _scale_steps(
    starts: Slots,
    site: Slots,
    cost: Floats,
    fallback: Floats,
    bid: Floats,
    share: Floats,
    floor: float,
    typical: float,
    stride: Floats,
    inertia: Floats,
    earned: Floats,
) -> None:
    """Diagonal step sizes after Pock and Chambolle (2011), in proportion to each bid and each share.

    That frees them of units, and lets the many sites that are all but shut slow nothing down.
    """
    for i in range(bid.size):
        lowest = cost[starts[i]] if cost.size else 0.0
        above, end = fallback[i], starts[i + 1]
        if cost.size:
            for k in range(starts[i], starts[i + 1]):
                if cost[k] > bid[i]:
                    above, end = cost[k], np.uint32(k)
                    break
        scale = bid[i] - lowest + 0.2 * min(above - lowest, typical)
        served = 0.0
        for k in range(starts[i], end):
            j = site[k]
            served += share[j] + floor
            inertia[j] += scale
            earned[j] += bid[i] - cost[k] if cost.size else bid[i]
        stride[i] = scale / max(served, 1.0)


@kernel
def _step(
    starts: Slots,
    site: Slots,
    cost: Floats,
    fallback: Floats,
    price: Floats,
    least: float,
    most: float,
    bid: Floats,
    share: Floats,
    floor: float,
    stride: Floats,
    scratch: Floats,
    mean: Floats,
    steps: int,
) -> int:
    inertia, earned, rate, ahead = scratch[0], scratch[1], scratch[2], scratch[3]
    work, toll = 0, 0.0
    for _ in range(steps):
        for j in range(share.size):
            rate[j] = (share[j] + floor) / inertia[j]
            ahead[j] = share[j] + rate[j] * (earned[j] - price[j])
        toll = _toll(ahead, rate, least, most, toll)
        for j in range(share.size):
            moved = min(1.0, max(0.0, ahead[j] - rate[j] * toll))
            ahead[j] = 2 * moved - share[j]
            share[j] = moved
            earned[j] = 0.0
        for i in range(bid.size):
            first, end = starts[i], starts[i + 1]
            offer = bid[i] + stride[i]
            if cost.size:
                for k in range(first, end):
                    if offer <= cost[k]:
                        end = np.uint32(k)
                        break
                    offer = max(cost[k], offer - stride[i] * ahead[site[k]])
                offer = min(offer, fallback[i])
                for k in range(first, end):
                    earned[site[k]] += offer - cost[k]
            else:
                served = 0.0
                for k in range(first, end):
                    served += ahead[site[k]]
                offer = min(max(0.0, offer - stride[i] * served), fallback[i])
                if offer > 0:
                    for k in range(first, end):
                        earned[site[k]] += offer
            bid[i] = offer
            mean[i] += offer / steps
            work += signed(end) - signed(first) + 8
        work += 8 * share.size
    return work


@kernel
def _toll(ahead: Floats, rate: Floats, least: float, most: float, guess: float) -> float:
    """The charge on every site at which the shares add up to an allowed count."""
    free, low, high = 0.0, np.inf, -np.inf
    for j in range(ahead.size):
        free += min(1.0, max(0.0, ahead[j]))
        low, high = min(low, (ahead[j] - 1) / rate[j]), max(high, ahead[j] / rate[j])
    if least <= free <= most:
        return 0.0
    count = most if free > most else least
    toll = min(high, max(low, guess))
    for _ in range(60):
        excess, slope = -count, 0.0
        for j in range(ahead.size):
            moved = ahead[j] - rate[j] * toll
            excess += min(1.0, max(0.0, moved))
            slope += rate[j] if 0 < moved < 1 else 0.0
        if abs(excess) < 1e-9:
            break
        if excess > 0:
            low = toll
        else:
            high = toll
        toll += excess / slope
        if not low < toll < high:
            toll = (low + high) / 2
    return toll
