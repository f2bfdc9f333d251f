"""A plan with the tables that price every swap at once (Resende and Werneck 2007).

Open sites sit in numbered seats. Putting site `j` in seat `s` saves `gain[j] + extra[s, j] − loss[s]`.
Each block of rows has its own tables, which follow one another along the first axis.
The tables are running sums and drift, so they only steer: a plan is always scored afresh.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optimize.solvers.lagrangian.instance import Instance, RoughCosts, Slots
from optimize.solvers.lagrangian.jit import kernel, signed
from optimize.solvers.lagrangian.memory import refuse_table
from optimize.travel import Flags, Floats, Indices

Numbers = NDArray[np.int64]
NONE = -1


class Swaps(NamedTuple):
    starts: Slots
    site: Slots
    cost: Floats
    fallback: Floats
    twice: Flags
    price: Floats
    column_starts: Slots
    column_row: Slots
    column_cost: RoughCosts
    block: Slots  # by row
    seated: Numbers  # by seat: its site
    seat: Numbers  # by site
    gain: Floats
    loss: Floats
    extra: Floats
    # By row, the seat of the nearest open site and the cost of the second nearest. In a covering problem,
    # the sum of the seats that cover it and their count.
    nearest: Numbers
    second: Floats
    touched: Slots
    mark: NDArray[np.int8]

    @classmethod
    def of(cls, instance: Instance, plan: Indices, seats: int, priced: bool = True) -> "Swaps":
        """If `priced`, the first block's tables count the sites' prices too."""
        blocks, price = instance.blocks.count, instance.price * priced
        refuse_table(seats, instance.sites, blocks)
        seated, seat = np.full(seats, NONE, np.int64), np.full(instance.sites, NONE, np.int64)
        seated[: plan.size], seat[plan] = plan, np.arange(plan.size)
        gain, loss = np.zeros(blocks * instance.sites), np.zeros(blocks * seats)
        gain[: instance.sites], loss[: plan.size] = -price, -price[plan]
        swaps = cls(
            instance.starts,
            instance.site,
            instance.cost,
            instance.fallback,
            instance.twice,
            price,
            *instance.columns,
            np.repeat(np.arange(blocks, dtype=np.uint32), np.diff(instance.blocks.starts)),
            seated,
            seat,
            gain,
            loss,
            np.zeros((blocks * seats, instance.sites)),
            np.zeros(instance.rows, np.int64),
            np.zeros(instance.rows),
            np.arange(instance.rows + 1, dtype=np.uint32),
            np.zeros(instance.rows, np.int8),
        )
        if instance.covering:
            starts, row, _ = instance.columns
            for number, site in enumerate(plan):
                covered = row[starts[site] : starts[site + 1]]
                swaps.nearest[covered] += number
                swaps.second[covered] += 1
        tally(swaps, instance.rows, 1.0)
        return swaps

    @property
    def plan(self) -> Indices:
        return self.seated[self.seated != NONE]


@kernel
def tally(swaps: Swaps, count: int, sign: float) -> int:
    """Add the first `count` touched rows to the tables, or take them out."""
    starts, site, cost, fallback = swaps.starts, swaps.site, swaps.cost, swaps.fallback
    gain, loss, extra, seat = swaps.gain, swaps.loss, swaps.extra, swaps.seat
    nearest, second, touched = swaps.nearest, swaps.second, swaps.touched
    block, sites, seats = swaps.block, np.uint64(seat.size), np.uint64(swaps.seated.size)
    twice, work = swaps.twice, count
    for t in range(count):
        i = touched[t]
        first, end = starts[i], starts[i + 1]
        gains, owners = block[i] * sites, block[i] * seats
        if cost.size == 0:
            weight = sign * fallback[i]
            if twice.size and twice[i]:
                work += (
                    _tally_twice(swaps, first, end, gains, owners, second[i], weight) if second[i] <= 2 else 0
                )
                continue
            if second[i] == 0:
                for k in range(first, end):
                    gain[gains + site[k]] += weight
            elif second[i] == 1:
                owner = owners + np.uint64(nearest[i])
                loss[owner] += weight
                for k in range(first, end):
                    extra[owner, site[k]] += weight
            else:
                continue
            work += signed(end) - signed(first)
            continue
        # One walk along the row finds its two open sites, and a second enters what lies before them.
        best, runner_up, found, middle = fallback[i], fallback[i], NONE, end
        for k in range(first, end):
            if seat[site[k]] != NONE:
                if found != NONE:
                    runner_up, end = cost[k], np.uint32(k)
                    break
                best, found, middle = cost[k], seat[site[k]], np.uint32(k)
        middle = min(middle, end)
        second[i] = runner_up
        for k in range(first, middle):
            gain[gains + site[k]] += sign * (best - cost[k])
        if found != NONE:
            owner = owners + np.uint64(found)
            loss[owner] += sign * (runner_up - best)
            for k in range(first, end):
                extra[owner, site[k]] += sign * (runner_up - max(best, cost[k]))
        work += 2 * (signed(end) - signed(first)) + 16
    return work


@kernel
def _tally_twice(
    swaps: Swaps, first: int, end: int, gains: int, owners: int, covers: float, weight: float
) -> int:
    """For a row that wants two sites, and has as many as `covers`."""
    site, seat = swaps.site, swaps.seat
    for k in range(first, end):
        if covers < 2:
            swaps.gain[gains + site[k]] += weight
        if seat[site[k]] != NONE:
            owner = owners + np.uint64(seat[site[k]])
            swaps.loss[owner] += weight
            if covers == 2:
                for other in range(first, end):
                    swaps.extra[owner, site[other]] += weight
    return 3 * (signed(end) - signed(first))


@kernel
def move(swaps: Swaps, number: int, arriving: int) -> int:
    """Put a site, or NONE, in a seat. Gives the work done."""
    starts, row, cost = swaps.column_starts, swaps.column_row, swaps.column_cost
    nearest, second, touched, mark = swaps.nearest, swaps.second, swaps.touched, swaps.mark
    leaving = swaps.seated[number]
    count = work = signed(0)
    for j, change in ((leaving, -1), (arriving, 1)):
        if j == NONE:
            continue
        work += signed(starts[j + 1]) - signed(starts[j])
        for k in range(starts[j], starts[j + 1]):
            i = row[k]
            if cost.size == 0 or cost[k] <= second[i]:
                touched[count] = i
                count += mark[i] == 0
                mark[i] += change if cost.size == 0 else 1
    # A row that both sites cover has not changed.
    listed, count = count, signed(0)
    for t in range(listed):
        touched[count] = touched[t]
        count += mark[touched[t]] != 0

    work += tally(swaps, count, -1.0)
    swaps.seated[number] = arriving
    if leaving != NONE:
        swaps.seat[leaving] = NONE
        swaps.loss[number] += swaps.price[leaving]
    if arriving != NONE:
        swaps.seat[arriving] = number
        swaps.loss[number] -= swaps.price[arriving]
    for t in range(count):
        i = touched[t]
        if cost.size == 0:
            second[i] += mark[i]
            nearest[i] += mark[i] * number
        mark[i] = 0
    return work + tally(swaps, count, 1.0)
