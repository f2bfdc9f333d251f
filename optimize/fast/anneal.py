"""Finding good plans: greedy, swaps to a local optimum, and simulated annealing."""

import numpy as np

from optimize.case import Deadline
from optimize.fast.jit import SLICE, kernel, signed
from optimize.fast.siting import Siting
from optimize.fast.swaps import NONE, Swaps, move
from optimize.travel import Floats, Indices

STAGES = 24


def seats_for(siting: Siting, plan: Indices) -> int:
    return min(siting.most, max(siting.least, 2 * plan.size + 32))


def descend(siting: Siting, plan: Indices, deadline: Deadline) -> Indices:
    """Fill the plan greedily up to its least count, then add, drop and swap while that saves anything."""
    while True:
        seats = seats_for(siting, plan)
        swaps = Swaps.of(siting, plan, seats)
        settle(swaps, siting, deadline)
        plan = swaps.plan
        if plan.size < seats or seats == siting.most or deadline.passed:
            return plan


def settle(swaps: Swaps, siting: Siting, deadline: Deadline) -> None:
    # Drift in the tables could pass for savings for ever, hence the cap.
    for _ in range(200 + siting.size // 50_000):
        if not _improve(swaps, siting.least, SLICE):
            break
        if deadline.passed and swaps.plan.size >= siting.least:
            break
    while swaps.plan.size < siting.least:
        _improve(swaps, siting.least, SLICE)


def anneal(
    siting: Siting,
    plan: Indices,
    work: float,
    heat: tuple[float, float],
    random: np.random.Generator,
    deadline: Deadline,
) -> Indices:
    """One cooling, between two temperatures given as shares of what a typical open site saves."""
    swaps = Swaps.of(siting, plan, seats_for(siting, plan))
    saves = (swaps.loss[: plan.size] + siting.price[plan]) if plan.size else siting.price
    scale = float(np.median(saves)) or float(np.mean(saves))
    if not siting.covering or siting.price.any():
        # A site that alone serves some row saves that row's fallback, which may stand for infinity.
        scale = min(scale, (siting.value(plan) - siting.base - siting.cheapest.sum()) / max(1, plan.size))
    for temperature in scale * np.geomspace(*heat, STAGES):
        left = work / STAGES
        while left > 0 and not deadline.passed:
            portion = int(min(left, SLICE)) + 1
            steps = min(4096, portion // (siting.sites // 4 + 20) + 1)
            allowance, pick = temperature * random.standard_exponential(steps), random.random(steps)
            seat = random.integers(swaps.seated.size, size=steps)
            left -= _wander(swaps, siting.least, seat, allowance, pick, portion)
    settle(swaps, siting, deadline)
    return swaps.plan


@kernel
def _improve(swaps: Swaps, least: int, limit: int) -> bool:
    """Give each seat in turn its best site. False at a local optimum."""
    seated, seat, gain, loss, extra = swaps.seated, swaps.seat, swaps.gain, swaps.loss, swaps.extra
    count = work = 0
    for s in range(seated.size):
        count += seated[s] != NONE
    changed = False
    for s in range(seated.size):
        empty = seated[s] == NONE
        if count < least and not empty:
            continue
        best, choice = -np.inf, signed(NONE)
        if not empty and count > least:
            best = 0.0
        for j in range(gain.size):
            if gain[j] + extra[s, j] > best and seat[j] == NONE:
                best, choice = gain[j] + extra[s, j], j
        if count < least or best - loss[s] > 1e-11 * (abs(best) + abs(loss[s])) + 1e-300:
            count += signed(choice != NONE) - signed(not empty)
            work += move(swaps, s, choice)
            changed = True
            if work > limit:
                break
    return changed


@kernel
def _wander(swaps: Swaps, least: int, turn: Indices, allowance: Floats, pick: Floats, limit: int) -> int:
    """Each step moves one seat to any of the sites that would cost less than its allowance."""
    seated, seat, gain, loss, extra = swaps.seated, swaps.seat, swaps.gain, swaps.loss, swaps.extra
    count = work = 0
    for s in range(seated.size):
        count += seated[s] != NONE
    for step in range(turn.size):
        s = turn[step]
        needed = loss[s] - allowance[step]
        may_drop = seated[s] != NONE and count > least and needed < 0
        options = signed(may_drop)
        for j in range(gain.size):
            options += gain[j] + extra[s, j] > needed
        work += gain.size // 4 + 20
        chosen, choice = int(pick[step] * options), signed(NONE)
        # The seat's own site is always among the options.
        if options == (seated[s] != NONE):
            continue
        for j in range(gain.size):
            if gain[j] + extra[s, j] > needed:
                if chosen == 0:
                    choice = j
                    break
                chosen -= 1
        work += gain.size // 4
        if choice == NONE or seat[choice] == NONE:
            count += signed(choice != NONE) - signed(seated[s] != NONE)
            work += move(swaps, s, choice)
        if work > limit:
            break
    return work
