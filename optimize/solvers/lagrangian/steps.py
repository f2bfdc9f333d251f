"""The compiled steps of the relaxation's primal-dual method."""

from typing import NamedTuple

import numpy as np

from optimize.solvers.lagrangian.instance import Slots
from optimize.solvers.lagrangian.jit import kernel, signed
from optimize.travel import Flags, Floats, Indices


class Priced(NamedTuple):
    """The blocks and side rows of an instance, each with its multiplier, step size and mean over the steps.

    The multipliers of the blocks come first. `active` lists the side rows that take steps.
    """

    block_starts: Indices
    factor: Floats
    cap: Floats
    soft: Flags
    side_starts: Indices
    side_site: Indices
    side_weight: Floats
    least: Floats
    most: Floats
    active: Indices
    multiplier: Floats
    stride: Floats
    mean: Floats


@kernel
def earn(starts: Slots, site: Slots, cost: Floats, bid: Floats, earned: Floats) -> int:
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
def scale_steps(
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
def take_steps(
    starts: Slots,
    site: Slots,
    cost: Floats,
    fallback: Floats,
    twice: Flags,
    price: Floats,
    least: float,
    most: float,
    bid: Floats,
    share: Floats,
    floor: float,
    stride: Floats,
    scratch: Floats,
    earnings: Floats,
    mean: Floats,
    priced: Priced,
    steps: int,
) -> int:
    """`earnings` is blocks × sites. `scratch` holds the sites' inertia, and three rows to work in."""
    inertia, pull, rate, ahead = scratch[0], scratch[1], scratch[2], scratch[3]
    multiplier, blocks = priced.multiplier, priced.factor.size
    work, toll = 0, 0.0
    for _ in range(steps):
        for j in range(share.size):
            pull[j] = -price[j]
        for b in range(blocks):
            factor, earned = priced.factor[b] + multiplier[b], earnings[b]
            for j in range(share.size):
                pull[j] += factor * earned[j]
                earned[j] = 0.0
        for g in priced.active:
            if multiplier[blocks + g] != 0:
                for k in range(priced.side_starts[g], priced.side_starts[g + 1]):
                    pull[priced.side_site[k]] -= multiplier[blocks + g] * priced.side_weight[k]
        for j in range(share.size):
            rate[j] = (share[j] + floor) / inertia[j]
            ahead[j] = share[j] + rate[j] * pull[j]
        toll = _toll(ahead, rate, least, most, toll)
        for j in range(share.size):
            moved = min(1.0, max(0.0, ahead[j] - rate[j] * toll))
            ahead[j] = 2 * moved - share[j]
            share[j] = moved

        for b in range(blocks):
            earned, paid = earnings[b], 0.0
            for i in range(np.uint64(priced.block_starts[b]), np.uint64(priced.block_starts[b + 1])):
                first, end = starts[i], starts[i + np.uint64(1)]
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
                    served = -1.0 if twice.size and twice[i] else 0.0
                    for k in range(first, end):
                        served += ahead[site[k]]
                    offer = min(max(0.0, offer - stride[i] * served), fallback[i])
                    if offer > 0:
                        for k in range(first, end):
                            earned[site[k]] += offer
                bid[i] = offer
                paid += offer
                mean[i] += offer / steps
                work += signed(end) - signed(first) + 8
            if b < blocks - 1:
                # The bids, less what the open shares earn of them, are what the block pays.
                for j in range(share.size):
                    paid -= earned[j] * ahead[j]
                multiplier[b] += priced.stride[b] * (paid - priced.cap[b])
        work += (6 + 2 * blocks) * share.size + _price_limits(priced, ahead, steps)
    return work


@kernel
def _price_limits(priced: Priced, ahead: Floats, steps: int) -> int:
    """Bring the blocks' multipliers back into their range, and move those of the side rows."""
    multiplier, stride, blocks = priced.multiplier, priced.stride, priced.factor.size
    # The soft blocks' multipliers add up to 1 at most. Each pass leaves out those that the last took below 0.
    toll = 0.0
    for _ in range(blocks - 1):
        total = slope = 0.0
        for b in range(blocks - 1):
            if priced.soft[b] and multiplier[b] > stride[b] * toll:
                total, slope = total + multiplier[b], slope + stride[b]
        if total - slope * toll <= 1 + 1e-12:
            break
        toll = (total - 1) / slope
    for b in range(blocks - 1):
        multiplier[b] = max(0.0, multiplier[b] - (stride[b] * toll if priced.soft[b] else 0.0))
        priced.mean[b] += multiplier[b] / steps
    work = 0
    for g in priced.active:
        used, at = 0.0, blocks + g
        for k in range(priced.side_starts[g], priced.side_starts[g + 1]):
            used += priced.side_weight[k] * ahead[priced.side_site[k]]
        above = multiplier[at] + stride[at] * (used - priced.most[g])
        below = multiplier[at] + stride[at] * (used - priced.least[g])
        multiplier[at] = above if above > 0 else below if below < 0 else 0.0
        priced.mean[at] += multiplier[at] / steps
        work += 2 * (priced.side_starts[g + 1] - priced.side_starts[g]) + 8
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
