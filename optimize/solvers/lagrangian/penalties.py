"""Local search under limits. A plan may break them at a price, which rises while it does and falls while it does not.

The search so keeps crossing the edge of the allowed plans, where the best ones lie, and remembers the best
that it meets inside.
"""

import math
from typing import NamedTuple

import numpy as np

from optimize.case import Deadline
from optimize.solvers.lagrangian.anneal import STAGES
from optimize.solvers.lagrangian.instance import Instance
from optimize.solvers.lagrangian.jit import SLICE, kernel, signed
from optimize.solvers.lagrangian.swaps import NONE, Numbers, Swaps, move
from optimize.solvers.usage import Usage, excess, excess_change, record_move
from optimize.travel import Flags, Floats, Indices

# A penalty changes by a factor of e in this many turns of every seat, and stays within RANGE of its first guess.
SWEEPS = 12
RANGE = 1e4
MOST_REPAIRS = 40
# The places in `_Walk.figures`.
PRICES, EXCESS, BEST, LEVEL, MOVES = range(5)


class _Walk(NamedTuple):
    """`penalty` is by block, for each unit past its cap. The last, plain block's is for the limits on sites.

    Soft blocks are penalised for what passes their cap by more than the figure LEVEL.
    """

    price: Floats
    factor: Floats
    cap: Floats
    soft: Flags
    paid: Floats
    penalty: Floats
    usual: Floats
    figures: Floats
    best: Numbers  # by seat
    energy: Floats  # by site, and last for none


class PenaltySearch:
    """Each method gives the best allowed plan that it met, or without one its last. Penalties carry over."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.limits = instance, instance.own_limits()
        self.penalty: Floats | None = None

    def descend(self, plan: Indices, deadline: Deadline) -> Indices:
        """To a local optimum, with penalties that rise until it keeps every limit."""
        state = _State(self, plan)
        state.repair(deadline)
        if self.penalty is None and state.found:
            self.penalty = state.walk.penalty.copy()
        return state.polished(deadline)

    def anneal(
        self,
        plan: Indices,
        work: float,
        heat: tuple[float, float],
        random: np.random.Generator,
        deadline: Deadline,
    ) -> Indices:
        """One cooling, between two temperatures given as shares of what a typical open site is worth."""
        state = _State(self, plan)
        for temperature in state.worth * np.geomspace(*heat, STAGES):
            left = work / STAGES
            state.aim()
            while left > 0 and not deadline.passed:
                portion, seats = int(min(left, SLICE)) + 1, state.swaps.seated.size
                steps = min(4096, portion // (self.instance.sites + 20) + 1)
                allowance = temperature * random.standard_exponential(steps)
                turn, pace = random.integers(seats, size=steps), math.exp(1 / (SWEEPS * seats))
                left -= state.step(turn, allowance, random.random(steps), pace, portion)
        if state.found:
            self.penalty = state.walk.penalty.copy()
        state.repair(deadline)
        return state.polished(deadline)


class _State:
    """A plan with its tables. `worth` is what one of its sites typically means to the objective."""

    def __init__(self, search: PenaltySearch, plan: Indices) -> None:
        self.instance, self.limits = search.instance, search.limits
        self.best, self.value = plan, math.inf
        self.penalty = np.ones(self.instance.blocks.count)
        self._seat(plan)
        self._guess_penalties()
        if search.penalty is not None:
            self.penalty[:] = np.clip(search.penalty, self.walk.usual / RANGE, self.walk.usual * RANGE)

    @property
    def found(self) -> bool:
        return self.value < math.inf

    def _seat(self, plan: Indices) -> None:
        instance, blocks = self.instance, self.instance.blocks
        seats = min(instance.most, max(instance.least, plan.size + max(8, plan.size // 3)))
        self.swaps = Swaps.of(instance, plan, seats, priced=False)
        is_open = instance.flags(plan)
        self.usage = Usage.of(self.limits, is_open)
        figures = np.array([instance.price[plan].sum(), excess(self.usage, is_open), self.value, 0.0, 0.0])
        terms = instance.price, blocks.factor, blocks.cap, blocks.soft, blocks.sums(instance.paid(plan))
        scratch = self.swaps.seated.copy(), np.zeros(instance.sites + 1)
        self.walk = _Walk(*terms, self.penalty, self.penalty.copy(), figures, *scratch)

    def _guess_penalties(self) -> None:
        instance, blocks, plan = self.instance, self.instance.blocks, self.swaps.plan
        if plan.size:
            saves = self.swaps.loss.reshape(blocks.count, -1)[:, : plan.size]
            price = instance.price[plan]
        else:
            saves, price = self.swaps.gain.reshape(blocks.count, -1), instance.price
        counted = _typical((blocks.factor + blocks.soft / max(1, blocks.soft.sum()) ** 0.5) @ saves)
        if instance.price.any():
            # A site that alone serves some row saves that row's fallback, which may stand for infinity.
            counted = _typical(price) or _typical(instance.price)
            if plan.size:
                counted = max(counted, float(blocks.factor @ self.walk.paid) / plan.size / 2)
        elif plan.size and not instance.covering:
            counted = min(counted, float(blocks.factor @ (self.walk.paid - instance.least_paid)) / plan.size)
        self.worth = counted if counted > 0 else 1.0
        self.saves = np.array([_typical(own) or 1.0 for own in saves])
        self.penalty[:] = np.where(blocks.soft, 1 / max(1, blocks.soft.sum()) ** 0.5, self.worth / self.saves)
        self.penalty[-1] = self.worth
        self.walk.usual[:] = self.penalty

    def aim(self) -> None:
        """Soft blocks count from a little below the worst of them."""
        walk = self.walk
        if walk.soft.any():
            worst = min(self.value, float((walk.paid - walk.cap)[walk.soft].max()))
            walk.figures[LEVEL] = max(0.0, worst - 0.3 * self.saves[walk.soft].min())

    def step(self, turn: Indices, allowance: Floats, pick: Floats, pace: float, work: int) -> int:
        walk = self.walk
        work = _walk(self.swaps, self.usage, walk, self.instance.least, turn, allowance, pick, pace, work)
        if walk.figures[BEST] < self.value:
            self.best, self.value = walk.best[walk.best != NONE], float(walk.figures[BEST])
        return work

    def settle(self, deadline: Deadline) -> None:
        """To a local optimum at the present penalties."""
        instance = self.instance
        # Drift in the tables could pass for savings for ever, hence the cap.
        for _ in range(200 + instance.least + instance.size // 50_000):
            seats, moves = self.swaps.seated.size, self.walk.figures[MOVES]
            self.step(np.arange(seats), np.full(seats, -1.0), np.zeros(seats), 1.0, 4 * SLICE)
            plan = self.swaps.plan
            if plan.size == seats < instance.most:
                usual, level = self.walk.usual, self.walk.figures[LEVEL]
                self._seat(plan)
                self.walk.usual[:], self.walk.figures[LEVEL] = usual, level
            elif self.walk.figures[MOVES] == moves or (deadline.passed and self.found):
                return

    def repair(self, deadline: Deadline) -> None:
        for _ in range(MOST_REPAIRS):
            self.aim()
            self.settle(deadline)
            walk = self.walk
            broken = (walk.paid > walk.cap) & ~walk.soft
            broken[-1] = walk.figures[EXCESS] > 1e-9
            if not broken.any() or (deadline.passed and self.found):
                return
            # With no time left, a plan matters more than its quality.
            self.penalty[broken] *= 30 if deadline.passed else 2

    def polished(self, deadline: Deadline) -> Indices:
        """The best plan, after the moves that improve it and keep every limit."""
        if not self.found:
            return self.swaps.plan
        if not deadline.passed:
            if not np.array_equal(self.best, self.swaps.plan):
                self._seat(self.best)
            self.penalty[~self.walk.soft] *= 1e6
            self.aim()
            self.settle(deadline)
        return self.best


def _typical(values: Floats) -> float:
    return max(0.0, float(np.median(values)) or float(np.mean(values))) if values.size else 0.0


@kernel
def _walk(
    swaps: Swaps,
    usage: Usage,
    walk: _Walk,
    least: int,
    turn: Indices,
    allowance: Floats,
    pick: Floats,
    pace: float,
    limit: int,
) -> int:
    """Each step moves one seat to any site that would cost less than its allowance, or below 0 to the best."""
    seated, seat, gain, loss, extra = swaps.seated, swaps.seat, swaps.gain, swaps.loss, swaps.extra
    price, paid, penalty, figures, energy = walk.price, walk.paid, walk.penalty, walk.figures, walk.energy
    seats, sites, blocks = seated.size, price.size, paid.size
    count = work = 0
    for s in range(seats):
        count += seated[s] != NONE
    _remember(walk, seated, count >= least)
    for step in range(turn.size):
        s = turn[step]
        leaving = seated[s]
        if count < least and leaving != NONE:
            continue
        # Energies count from the plan with this seat empty.
        now = size = price[leaving] if leaving != NONE else 0.0
        energy[sites] = 0.0
        for j in range(sites):
            energy[j] = price[j]
        for b in range(blocks):
            factor, lost, fine = walk.factor[b], loss[b * seats + s], penalty[b]
            over = paid[b] + lost - walk.cap[b] - (figures[LEVEL] if walk.soft[b] else 0.0)
            now += fine * max(0.0, over - lost) - factor * lost
            size += fine * max(0.0, over - lost) + factor * abs(lost)
            energy[sites] += fine * max(0.0, over)
            gained, regained = gain[b * sites : (b + 1) * sites], extra[b * seats + s]
            for j in range(sites):
                saved = gained[j] + regained[j]
                energy[j] += fine * max(0.0, over - saved) - factor * saved
        work += (blocks + 1) * sites + 50

        greedy, fine = allowance[step] < 0, penalty[blocks - 1]
        bar = np.inf if count < least else now - 1e-10 * size - 1e-300 if greedy else now + allowance[step]
        relief = fine * figures[EXCESS] if figures[EXCESS] > 1e-9 else 0.0
        choice, options, draw = leaving, 1, pick[step]
        for j in range(sites + 1):
            if energy[j] - relief >= bar:
                continue
            arriving = signed(j if j < sites else NONE)
            if (leaving == NONE or count <= least) if j == sites else seat[j] != NONE:
                continue
            here = energy[j]
            if usage.used.size or usage.conflicts.size:
                change = excess_change(usage, leaving, arriving)
                here += fine * change if abs(change) > 1e-12 else 0.0
                work += 40
            if here < bar and greedy:
                choice, bar = arriving, here
            elif here < bar:
                # One draw picks evenly among however many options there turn out to be.
                options += 1
                draw *= options
                if draw < 1:
                    choice = arriving
                else:
                    draw = (draw - 1) / (options - 1)

        if choice != leaving:
            for b in range(blocks):
                paid[b] += loss[b * seats + s]
                if choice != NONE:
                    paid[b] -= gain[b * sites + choice] + extra[b * seats + s, choice]
            figures[PRICES] += (price[choice] if choice != NONE else 0.0) - (
                price[leaving] if leaving != NONE else 0.0
            )
            figures[EXCESS] += excess_change(usage, leaving, choice)
            figures[MOVES] += 1
            record_move(usage, leaving, choice)
            count += signed(choice != NONE) - signed(leaving != NONE)
            work += move(swaps, s, choice)
            _remember(walk, seated, count >= least)
        if pace > 1:
            _adapt(walk, pace)
        if work > limit:
            break
    return work + 1


@kernel
def _remember(walk: _Walk, seated: Numbers, enough: bool) -> None:
    """Keep the plan if it is allowed, and the best yet."""
    value, worst = walk.figures[PRICES], 0.0
    for b in range(walk.paid.size):
        value += walk.factor[b] * walk.paid[b]
        if walk.soft[b]:
            worst = max(worst, walk.paid[b] - walk.cap[b])
        elif walk.paid[b] > walk.cap[b]:
            return
    if enough and walk.figures[EXCESS] <= 1e-9 and value + worst < walk.figures[BEST]:
        walk.figures[BEST] = value + worst
        for s in range(seated.size):
            walk.best[s] = seated[s]


@kernel
def _adapt(walk: _Walk, pace: float) -> None:
    """Some soft block is always past its level, so those only trade their penalties among themselves."""
    penalty, usual, last = walk.penalty, walk.usual, walk.paid.size - 1
    soft_total = usual_total = worst = 0.0
    for b in range(last):
        if walk.soft[b]:
            worst = max(worst, walk.paid[b] - walk.cap[b])
    for b in range(last + 1):
        over = walk.figures[EXCESS] - 1e-9 if b == last else walk.paid[b] - walk.cap[b]
        if walk.soft[b]:
            over -= (worst + walk.figures[LEVEL]) / 2
        span = 10.0 if walk.soft[b] else RANGE
        penalty[b] = min(
            max(penalty[b] * pace if over > 0 else penalty[b] / pace, usual[b] / span), usual[b] * span
        )
        if walk.soft[b]:
            soft_total, usual_total = soft_total + penalty[b], usual_total + usual[b]
    for b in range(last):
        if walk.soft[b]:
            penalty[b] *= usual_total / soft_total
