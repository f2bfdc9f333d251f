"""Iterated local search for single sourcing, with annealed acceptance.

Each step moves a few customers or sites, descends by shifts and ejection chains of two customers while
overloads are only fined, and then raises the fine until they are gone. A step that is refused is undone
from a journal, so that it costs no more than the part of the map that it touched.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optimize.solvers.capacitated.jit import inner, kernel, signed
from optimize.solvers.capacitated.network import NONE, Flags, Floats, FlowNetwork, Ints
from optimize.solvers.capacitated.site_rows import SiteRows

# Places in `Sourcing.counts` and `Sourcing.sums`.
WORK, STEP, QUEUED, DIRTY, MOVED, TOUCHED, RANDOM, STEPS = range(8)
COST, BEST, FINE, NOISE = range(4)
# An ejection looks at this many of a facility's customers, and the next one at the next ones.
_EJECTED = 200


class Sourcing(NamedTuple):
    """A plan under change. The last facility stands for going unserved, and has no limit."""

    opened: Flags
    activity: Floats  # per limit on the sites
    at: Ints  # per customer: its facility
    paid: Floats
    room: Floats  # per facility; below 0 for an overload
    # The customers of each facility, as a ring.
    head: Ints
    following: Ints
    previous: Ints
    # Each customer's open facilities and its fallback, cheapest first.
    first: Ints
    last: Ints
    option: NDArray[np.int32]
    option_cost: Floats
    # Customers to look at, and facilities whose customers may want to move.
    queue: Ints
    queued: Flags
    dirty: Ints
    is_dirty: Flags
    pinned: Ints  # the step in which a customer was moved by force
    # The journal of this step.
    moved: Ints
    moved_in: Ints
    was_at: Ints
    was_paid: Floats
    touched: Ints
    touched_in: Ints
    best_at: Ints
    best_opened: Flags
    counts: Ints
    sums: Floats


class SiteMoves(NamedTuple):
    """`near` has each customer's nearest sites. `appeal` is the chance that a closed one is tried."""

    near: NDArray[np.int32]
    appeal: Floats
    fixed: Flags
    rows: SiteRows
    share: float  # of the steps


@inner
def _random(counts: Ints) -> float:
    counts[RANDOM] = counts[RANDOM] * 6364136223846793005 + 1442695040888963407
    return ((counts[RANDOM] >> 24) & 0xFFFFFFFFFF) / 2.0**40


@inner
def _below(counts: Ints, limit: int) -> int:
    return int(_random(counts) * limit)


@inner
def _place(net: FlowNetwork, plan: Sourcing, customer: int, facility: int, cost: float) -> None:
    old, before, after = plan.at[customer], plan.previous[customer], plan.following[customer]
    plan.following[before], plan.previous[after] = after, before
    if plan.head[old] == customer:
        plan.head[old] = NONE if after == customer else after
    after = plan.head[facility]
    if after == NONE:
        plan.head[facility] = before = after = customer
    else:
        before = plan.previous[after]
    plan.previous[customer], plan.following[customer] = before, after
    plan.following[before] = plan.previous[after] = customer
    plan.room[old] += net.load[customer]
    plan.room[facility] -= net.load[customer]
    plan.sums[COST] += cost - plan.paid[customer]
    plan.at[customer], plan.paid[customer] = facility, cost


@inner
def _mark(plan: Sourcing, facility: int) -> None:
    if facility == plan.room.size - 1:
        return
    if not plan.is_dirty[facility]:
        plan.is_dirty[facility], plan.dirty[plan.counts[DIRTY]] = True, facility
        plan.counts[DIRTY] += 1
    if plan.touched_in[facility] != plan.counts[STEP]:
        plan.touched_in[facility], plan.touched[plan.counts[TOUCHED]] = plan.counts[STEP], facility
        plan.counts[TOUCHED] += 1


@inner
def _move(net: FlowNetwork, plan: Sourcing, customer: int, option: int) -> None:
    if plan.moved_in[customer] != plan.counts[STEP]:
        plan.moved_in[customer], plan.moved[plan.counts[MOVED]] = plan.counts[STEP], customer
        plan.was_at[customer], plan.was_paid[customer] = plan.at[customer], plan.paid[customer]
        plan.counts[MOVED] += 1
    facility = signed(plan.option[option])
    _mark(plan, plan.at[customer])
    _mark(plan, facility)
    _place(net, plan, customer, facility, plan.option_cost[option])
    plan.counts[WORK] += 30


@inner
def _toggle(net: FlowNetwork, plan: Sourcing, site: int) -> None:
    """Open or close a site in the customers' options. Its own customers stay where they are."""
    opens = plan.opened[site] = not plan.opened[site]
    plan.sums[COST] += net.price[site] if opens else -net.price[site]
    option, cost = plan.option, plan.option_cost
    for facility in range(site, net.capacity.size, net.price.size):
        plan.counts[WORK] += 12 * (net.starts[facility + 1] - net.starts[facility])
        for arc in range(net.starts[facility], net.starts[facility + 1]):
            customer = net.customer[arc]
            first, at = plan.first[customer], plan.last[customer]
            if opens:
                plan.last[customer] += 1
                while at > first and cost[at - 1] > net.cost[arc]:
                    option[at], cost[at] = option[at - 1], cost[at - 1]
                    at -= 1
                option[at], cost[at] = facility, net.cost[arc]
            else:
                at = plan.last[customer] = at - 1
                held, held_cost = option[at], cost[at]
                while held != facility:
                    at -= 1
                    held, option[at] = option[at], held
                    held_cost, cost[at] = cost[at], held_cost


@inner
def _improve(net: FlowNetwork, plan: Sourcing, customer: int, fine: float) -> None:
    """The best shift of the customer or, failing that, the best move that ejects another."""
    own, load, room = plan.at[customer], net.load[customer], plan.room
    over = max(0.0, -room[own])
    # What leaving saves.
    saved = plan.paid[customer] + fine * min(over, load)
    best, choice, second, second_choice = -plan.sums[NOISE], signed(NONE), signed(NONE), signed(NONE)
    for at in range(plan.first[customer], plan.last[customer]):
        if plan.option_cost[at] - saved >= best:
            break
        other = plan.option[at]
        change = plan.option_cost[at] - saved + fine * min(load, max(0.0, load - room[other]))
        if other != own and change < best:
            best, choice = change, at
    work = 15
    for at in range(plan.first[customer], plan.last[customer] if choice == NONE else 0):
        other = plan.option[at]
        if plan.option_cost[at] - saved >= best:
            break
        if other == own or plan.head[other] == NONE or other == room.size - 1:
            continue
        start = plan.option_cost[at] - saved - fine * max(0.0, -room[other])
        ejected, lacking = plan.head[other], load - room[other]
        for _ in range(_EJECTED):
            size = net.load[ejected]
            partly = start - plan.paid[ejected] + fine * max(0.0, lacking - size)
            work += 6
            for to in range(plan.first[ejected], plan.last[ejected]):
                change, third = partly + plan.option_cost[to], plan.option[to]
                if change >= best:
                    break
                work += 3
                free = room[third] + load if third == own else room[third]
                change += fine * min(size, max(0.0, size - free))
                if change < best and third != other and plan.pinned[ejected] != plan.counts[STEP]:
                    best, choice, second, second_choice = change, at, ejected, to
            ejected = plan.following[ejected]
            if ejected == plan.head[other]:
                break
        plan.head[other] = ejected
    plan.counts[WORK] += work
    if choice != NONE:
        _move(net, plan, customer, choice)
    if second != NONE:
        _move(net, plan, second, second_choice)


@inner
def _descend(net: FlowNetwork, plan: Sourcing, fine: float, until: int) -> None:
    counts = plan.counts
    while counts[DIRTY]:
        for k in range(counts[DIRTY]):
            facility = plan.dirty[k]
            plan.is_dirty[facility] = False
            if not plan.opened[facility % net.price.size] or counts[WORK] > until:
                continue
            counts[WORK] += 2 * (net.starts[facility + 1] - net.starts[facility])
            overloaded = plan.room[facility] < 0
            for arc in range(net.starts[facility], net.starts[facility + 1]):
                customer = net.customer[arc]
                wants = net.cost[arc] < plan.paid[customer] or (overloaded and plan.at[customer] == facility)
                if wants and not plan.queued[customer]:
                    plan.queued[customer], plan.queue[counts[QUEUED]] = True, customer
                    counts[QUEUED] += 1
        counts[DIRTY] = 0
        while counts[QUEUED]:
            k = _below(counts, counts[QUEUED])
            counts[QUEUED] -= 1
            customer, plan.queue[k] = plan.queue[k], plan.queue[counts[QUEUED]]
            plan.queued[customer] = False
            if plan.pinned[customer] != counts[STEP] and counts[WORK] <= until:
                _improve(net, plan, customer, fine)


@inner
def _overload(plan: Sourcing) -> float:
    """The load beyond capacity. It marks those facilities for the next descent."""
    total = 0.0
    for k in range(plan.counts[TOUCHED]):
        if plan.room[plan.touched[k]] < 0:
            total -= plan.room[plan.touched[k]]
            _mark(plan, plan.touched[k])
    return total


@inner
def _keep_if_best(plan: Sourcing) -> None:
    if plan.sums[COST] < plan.sums[BEST] - plan.sums[NOISE]:
        plan.sums[BEST] = plan.sums[COST]
        for customer in range(plan.at.size):
            plan.best_at[customer] = plan.at[customer]
        for site in range(plan.opened.size):
            plan.best_opened[site] = plan.opened[site]
        plan.counts[WORK] += plan.at.size // 4


@kernel
def begin(net: FlowNetwork, plan: Sourcing, opened: Flags, at: Ints, fine: float, until: int) -> None:
    """From an empty plan to `opened` and `at`, and on to a local optimum without overloads."""
    for site in range(opened.size):
        if opened[site]:
            _toggle(net, plan, site)
    for customer in range(at.size):
        for option in range(plan.first[customer], plan.last[customer]):
            if plan.option[option] == at[customer]:
                _move(net, plan, customer, option)
    for facility in range(net.capacity.size):
        _mark(plan, facility)
    for _ in range(60):
        _descend(net, plan, fine, until)
        if _overload(plan) == 0:
            break
        fine *= 1.5
    for customer in range(at.size):
        if plan.room[plan.at[customer]] < 0:
            _improve(net, plan, customer, fine)
    for customer in range(at.size):
        if plan.room[plan.at[customer]] < 0:
            option = plan.first[customer]
            while plan.option[option] != plan.room.size - 1:
                option += 1
            _move(net, plan, customer, option)
    _keep_if_best(plan)


@inner
def _count(plan: Sourcing, rows: SiteRows, changed: Ints, count: int, sign: float) -> bool:
    """Add the toggling of the sites to the limits' activity, or take it back. True if they hold."""
    holds = True
    for k in range(count):
        site = changed[k]
        for term in range(rows.starts[site], rows.starts[site + 1]):
            plan.activity[rows.row[term]] += rows.factor[term] * (-sign if plan.opened[site] else sign)
    for k in range(count):
        for term in range(rows.starts[changed[k]], rows.starts[changed[k] + 1]):
            holds &= plan.activity[rows.row[term]] <= rows.upper[rows.row[term]]
    return holds


@inner
def _neighbour(plan: Sourcing, customer: int) -> int:
    """Someone served by one of the customer's nearest open facilities."""
    counts = plan.counts
    facility = plan.option[
        plan.first[customer] + _below(counts, min(3, plan.last[customer] - plan.first[customer]))
    ]
    if plan.head[facility] == NONE:
        return customer
    customer = plan.head[facility]
    for _ in range(_below(counts, signed(8))):
        customer = plan.following[customer]
    plan.head[facility] = plan.following[customer]
    return customer


@inner
def _draw_sites(net: FlowNetwork, plan: Sourcing, moves: SiteMoves, changed: Ints) -> int:
    """Sites to toggle that keep the limits, those to open first. Returns their number, which may be 0."""
    counts, sites = plan.counts, net.price.size
    customer, kind = _below(counts, plan.at.size), _random(counts)
    opening = 0 if kind < 0.04 else 2 if kind > 0.8 else 1
    closing = 0 if 0.04 <= kind < 0.08 else 2 if 0.75 < kind < 0.95 else 1
    count, far = signed(0), _random(counts) < 0.25
    for k in range(opening + closing):
        for _ in range(30):
            if k < opening:
                site = signed(moves.near[customer, _below(counts, moves.near.shape[1])])
                usable = site != NONE and not plan.opened[site] and _random(counts) < moves.appeal[site]
            else:
                facility = plan.at[_below(counts, plan.at.size) if far else customer]
                # A site without customers is found by drawing sites.
                site = (
                    _below(counts, sites)
                    if facility == net.capacity.size or kind < 0.01
                    else facility % sites
                )
                usable = plan.opened[site] and not moves.fixed[site]
            for earlier in range(count):
                usable &= changed[earlier] != site
            if not usable or k + 1 != opening or _random(counts) < 0.3:
                customer = _neighbour(plan, customer)
            if usable:
                changed[count] = site
                count += 1
                break
        counts[WORK] += 60
    if _count(plan, moves.rows, changed, count, 1.0):
        return count
    _count(plan, moves.rows, changed, count, -1.0)
    return 0


@inner
def _change_sites(net: FlowNetwork, plan: Sourcing, changed: Ints, count: int, fine: float) -> None:
    for k in range(count):
        _toggle(net, plan, changed[k])
    for k in range(count):
        for facility in range(changed[k], net.capacity.size, net.price.size):
            _mark(plan, facility)
            while not plan.opened[changed[k]] and plan.head[facility] != NONE:
                customer = plan.head[facility]
                load, least, choice = net.load[customer], np.inf, signed(NONE)
                for at in range(plan.first[customer], plan.last[customer]):
                    cost = plan.option_cost[at] + fine * min(
                        load, max(0.0, load - plan.room[plan.option[at]])
                    )
                    if cost < least:
                        least, choice = cost, at
                _move(net, plan, customer, choice)


@inner
def _kick(net: FlowNetwork, plan: Sourcing) -> None:
    """Force a few neighbouring customers to other facilities, those most who lose least by it."""
    counts = plan.counts
    customer = _below(counts, plan.at.size)
    for _ in range(1 + _below(counts, signed(3))):
        least, chosen, choice = np.inf, signed(NONE), signed(NONE)
        for _ in range(1 + _below(counts, signed(6))):
            options = plan.last[customer] - plan.first[customer]
            at = plan.first[customer] + _below(counts, min(3, options))
            loss = plan.option_cost[at] - plan.paid[customer]
            if plan.option[at] != plan.at[customer] and loss < least:
                least, chosen, choice = loss, customer, at
            customer = _neighbour(plan, customer)
        if chosen != NONE:
            _move(net, plan, chosen, choice)
            plan.pinned[chosen] = counts[STEP]
    counts[WORK] += 200


@kernel
def iterate(
    net: FlowNetwork, plan: Sourcing, moves: SiteMoves, changed: Ints, temperature: float, until: int
) -> None:
    counts, sums = plan.counts, plan.sums
    while counts[WORK] < until:
        for k in range(counts[DIRTY]):
            plan.is_dirty[plan.dirty[k]] = False
        counts[STEP] += 1
        counts[MOVED] = counts[TOUCHED] = counts[DIRTY] = 0
        before, fine, count = sums[COST], sums[FINE] * (0.5 + _random(counts)), signed(0)
        if _random(counts) < moves.share:
            count = _draw_sites(net, plan, moves, changed)
            if not count:
                continue
            _change_sites(net, plan, changed, count, fine)
        else:
            _kick(net, plan)
        counts[STEPS] += 1
        allowed = before - temperature * np.log(_random(counts) + 1e-12)
        over, limit = 0.0, counts[WORK] + 20_000_000
        for attempt in range(5):
            _descend(net, plan, fine, limit)
            over = _overload(plan)
            if attempt == 0:
                # The fine settles where most descents end with an overload to repair.
                sums[FINE] *= 1.003 if over else 0.993
                sums[FINE] = max(sums[FINE], sums[NOISE] * 1e-3)
            if over == 0 or sums[COST] + fine * over > allowed:
                break
            fine *= 3
        if over == 0 and sums[COST] <= allowed:
            _keep_if_best(plan)
            continue
        _count(plan, moves.rows, changed, count, 1.0)
        for k in range(count):
            _toggle(net, plan, changed[count - 1 - k])
        for k in range(counts[MOVED]):
            customer = plan.moved[k]
            _place(net, plan, customer, plan.was_at[customer], plan.was_paid[customer])
        sums[COST] = before
