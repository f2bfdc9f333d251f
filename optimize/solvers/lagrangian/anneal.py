"""Finding good plans: greedy, swaps to a local optimum, and simulated annealing."""

from dataclasses import dataclass

import numpy as np

from optimize.case import Deadline
from optimize.solvers.lagrangian.instance import Instance
from optimize.solvers.lagrangian.jit import SLICE, kernel, signed
from optimize.solvers.lagrangian.swaps import NONE, Swaps, move
from optimize.travel import Floats, Indices

STAGES = 24


def seats_for(instance: Instance, plan: Indices) -> int:
    return min(instance.most, max(instance.least, 2 * plan.size + 32))


@dataclass(frozen=True)
class SwapSearch:
    """For an instance whose only limit is the count of sites."""

    instance: Instance

    def descend(self, plan: Indices, deadline: Deadline) -> Indices:
        return _descend(self.instance, plan, deadline)

    def anneal(
        self,
        plan: Indices,
        work: float,
        heat: tuple[float, float],
        random: np.random.Generator,
        deadline: Deadline,
    ) -> Indices:
        return _anneal(self.instance, plan, work, heat, random, deadline)


def _descend(instance: Instance, plan: Indices, deadline: Deadline) -> Indices:
    """Fill the plan greedily up to its least count, then add, drop and swap while that saves anything."""
    while True:
        seats = seats_for(instance, plan)
        swaps = Swaps.of(instance, plan, seats)
        settle(swaps, instance, deadline)
        plan = swaps.plan
        if plan.size < seats or seats == instance.most or deadline.passed:
            return plan


def settle(swaps: Swaps, instance: Instance, deadline: Deadline) -> None:
    # Drift in the tables could pass for savings for ever, hence the cap.
    for _ in range(200 + instance.size // 50_000):
        if not _improve(swaps, instance.least, SLICE):
            break
        if deadline.passed and swaps.plan.size >= instance.least:
            break
    while swaps.plan.size < instance.least:
        _improve(swaps, instance.least, SLICE)


def _anneal(
    instance: Instance,
    plan: Indices,
    work: float,
    heat: tuple[float, float],
    random: np.random.Generator,
    deadline: Deadline,
) -> Indices:
    """One cooling, between two temperatures given as shares of what a typical open site saves."""
    swaps = Swaps.of(instance, plan, seats_for(instance, plan))
    saves = (swaps.loss[: plan.size] + instance.price[plan]) if plan.size else instance.price
    scale = float(np.median(saves)) or float(np.mean(saves))
    if not instance.covering or instance.price.any():
        # A site that alone serves some row saves that row's fallback, which may stand for infinity.
        scale = min(
            scale, (instance.value(plan) - instance.base - instance.cheapest.sum()) / max(1, plan.size)
        )
    for temperature in scale * np.geomspace(*heat, STAGES):
        left = work / STAGES
        while left > 0 and not deadline.passed:
            portion = int(min(left, SLICE)) + 1
            steps = min(4096, portion // (instance.sites // 4 + 20) + 1)
            allowance, pick = temperature * random.standard_exponential(steps), random.random(steps)
            seat = random.integers(swaps.seated.size, size=steps)
            left -= _wander(swaps, instance.least, seat, allowance, pick, portion)
    settle(swaps, instance, deadline)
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
