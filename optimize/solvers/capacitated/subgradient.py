"""The Lagrangian relaxation of the assignment, raised along a running mean of its subgradients.

With a price on serving each customer, each facility is a knapsack, and the choice of sites is one more.
"""

from typing import NamedTuple

import numpy as np

from optimize.solvers.capacitated.jit import inner, kernel, signed, unsigned
from optimize.solvers.capacitated.knapsack import Knapsack, pack, solve, sort_by
from optimize.solvers.capacitated.network import Flags, Floats, FlowNetwork, Ints
from optimize.solvers.capacitated.site_rows import CLOSED, FREE, OPEN, Selection, SiteRows

# Places in `Ascent.sums`.
BOUND, STEP, WORK, WEIGHT, FAILS, ROUNDS = range(6)
# A bound is lowered by this share of the size of its terms, which is more than their rounding.
_ROUNDING = 1e-12


class Subproblem(NamedTuple):
    """The relaxation's solution at one set of multipliers."""

    value: Floats  # per site: what opening it adds; a lower bound unless `exact`
    exact: Flags
    chosen: Floats
    order: Ints
    toll: Floats  # per facility: the last price of its capacity
    span: Ints  # per site: where its arcs are in `arc` and `share`
    arc: Ints
    share: Floats
    sack: Knapsack


class Pace(NamedTuple):
    """`patience` failures shorten the step. The newest subgradient has at most `weight` in the direction."""

    patience: int
    weight: float


class Ascent(NamedTuple):
    """Multipliers are the customers', then those of the limits on sites."""

    best: Floats
    trial: Floats
    ceiling: Floats
    scale: Floats  # of each multiplier's steps
    direction: Floats
    gradient: Floats
    # Running means of the subproblem's solutions, which approach the primal optimum.
    openness: Floats
    usage: Floats  # per arc, times `sums[WEIGHT]`
    sums: Floats


@inner
def select(selection: Selection, status: Ints, sub: Subproblem) -> float:
    """Choose the sites of least value, and return a bound on it: inf where the limit cannot be kept."""
    total, taken, count, sack = 0.0, 0.0, signed(0), sub.sack
    if selection.counts:
        sort_by(sub.value, sub.order, status.size)
    for site in range(status.size):
        value, factor = sub.value[site], selection.factor[site]
        wanted = value < 0 if factor == 0 else factor < 0
        sub.chosen[site] = status[site] == OPEN or (status[site] == FREE and wanted)
        if sub.chosen[site]:
            total, taken = total + value, taken + factor
        if status[site] == FREE and value * factor < 0 and not selection.counts:
            sack.item[count], sack.ratio[count], sack.size[count] = site, -value / factor, abs(factor)
            count += 1
    if taken > selection.most:
        return np.inf
    if selection.counts:
        for site in sub.order:
            if taken >= selection.most or (taken >= selection.least and sub.value[site] >= 0):
                break
            if status[site] == FREE and selection.factor[site]:
                sub.chosen[site], total, taken = 1.0, total + sub.value[site], taken + 1
        return total if taken >= selection.least else np.inf
    profit = solve(sack, count, selection.most - taken, count >= 0)[0]
    for k in range(count):
        sub.chosen[sack.item[k]] = abs(sub.chosen[sack.item[k]] - sack.share[k])
    return total - profit


@inner
def _charge(net: FlowNetwork, rows: SiteRows, multipliers: Floats, site: int) -> float:
    value = net.price[site]
    for term in range(rows.starts[site], rows.starts[site + 1]):
        value += rows.factor[term] * multipliers[net.load.size + rows.row[term]]
    return value


@kernel
def evaluate(
    net: FlowNetwork,
    rows: SiteRows,
    selection: Selection,
    status: Ints,
    whole: bool,
    multipliers: Floats,
    wanted: Floats,
    sub: Subproblem,
) -> tuple[float, int]:
    """The bound and the work. Only sites that are `wanted`, or come to be chosen, have their knapsacks solved."""
    sites, work, logged = status.size, net.load.size * 6, 0
    for site in range(sites):
        sub.exact[site], sub.chosen[site] = False, status[site] != CLOSED and wanted[site] > 0.02
        if status[site] == CLOSED or sub.chosen[site]:
            continue
        value = _charge(net, rows, multipliers, site)
        for facility in range(site, net.capacity.size, sites):
            # Any price of capacity bounds the knapsack.
            toll, profit = sub.toll[facility], 0.0
            for arc in range(unsigned(net.starts[facility]), unsigned(net.starts[facility + 1])):
                customer = net.customer[arc]
                profit += max(0.0, multipliers[customer] - net.cost[arc] - toll * net.load[customer])
            value -= profit + toll * net.capacity[facility]
            work += 3 * (net.starts[facility + 1] - net.starts[facility]) // 2
        sub.value[site] = value
    total, settled = np.nan, False
    while not settled:
        settled = not np.isnan(total)
        for site in range(sites):
            if not sub.chosen[site] or sub.exact[site]:
                continue
            settled, sub.exact[site], sub.span[2 * site] = False, True, logged
            sub.value[site] = _charge(net, rows, multipliers, site)
            for facility in range(site, net.capacity.size, sites):
                profit, sub.toll[facility], count = pack(net, facility, multipliers, whole, sub.sack)
                sub.value[site] -= profit
                work += 3 * (net.starts[facility + 1] - net.starts[facility]) + (70 if whole else 25) * count
                for k in range(count):
                    sub.arc[logged], sub.share[logged] = sub.sack.item[k], sub.sack.share[k]
                    logged += sub.sack.share[k] > 0
            sub.span[2 * site + 1] = logged
        if not settled:
            total = select(selection, status, sub)
            work += (25 if selection.counts else 60) * sites
            settled = not total < np.inf
    size = abs(total)
    for customer in range(net.load.size):
        total += multipliers[customer]
        size += multipliers[customer]
    for row in range(rows.upper.size):
        total -= multipliers[net.load.size + row] * rows.upper[row]
        size += abs(multipliers[net.load.size + row] * rows.upper[row])
    return total if total == np.inf else total - _ROUNDING * size, work


@inner
def _subgradient(net: FlowNetwork, rows: SiteRows, sub: Subproblem, gradient: Floats) -> None:
    customers = net.load.size
    for k in range(gradient.size):
        gradient[k] = 1.0 if k < customers else -rows.upper[k - customers]
    for site in range(sub.chosen.size):
        if sub.chosen[site]:
            for k in range(sub.span[2 * site], sub.span[2 * site + 1]):
                gradient[net.customer[sub.arc[k]]] -= sub.chosen[site] * sub.share[k]
            for term in range(rows.starts[site], rows.starts[site + 1]):
                gradient[customers + rows.row[term]] += sub.chosen[site] * rows.factor[term]


@inner
def _blocked(multiplier: float, ceiling: float, slope: float) -> bool:
    return ((slope > 0) & (multiplier >= ceiling)) | ((slope < 0) & (multiplier <= 0))


@kernel
def ascend(
    net: FlowNetwork,
    rows: SiteRows,
    selection: Selection,
    status: Ints,
    whole: bool,
    ascent: Ascent,
    sub: Subproblem,
    target: float,
    cutoff: float,
    pace: Pace,
    rounds: int,
) -> None:
    """Step towards `target`, until the bound reaches `cutoff`."""
    best, trial, direction, gradient, sums = (
        ascent.best,
        ascent.trial,
        ascent.direction,
        ascent.gradient,
        ascent.sums,
    )
    for _ in range(rounds):
        fresh, norm = sums[ROUNDS] == 0, 0.0
        for k in range(best.size):
            if not _blocked(trial[k], ascent.ceiling[k], direction[k]):
                norm += ascent.scale[k] * direction[k] ** 2
        length = 0.0 if fresh or norm < 1e-18 else sums[STEP] * max(0.0, target - sums[BOUND]) / norm
        for k in range(best.size):
            centre = best[k] if fresh else trial[k]
            trial[k] = max(0.0, min(ascent.ceiling[k], centre + length * ascent.scale[k] * direction[k]))
        bound, work = evaluate(net, rows, selection, status, whole, trial, ascent.openness, sub)
        sums[WORK] += work + 8 * best.size
        sums[ROUNDS] += 1
        if bound == np.inf:
            sums[BOUND] = bound
            return
        _subgradient(net, rows, sub, gradient)

        # The new subgradient gets the weight that makes the direction shortest, within limits.
        across, apart, along = 0.0, 1e-300, 0.0
        for k in range(best.size):
            if not _blocked(trial[k], ascent.ceiling[k], direction[k]):
                difference = direction[k] - gradient[k]
                across += ascent.scale[k] * direction[k] * difference
                apart += ascent.scale[k] * difference**2
                along += ascent.scale[k] * direction[k] * gradient[k]
        most = pace.weight
        weight = 1.0 if fresh else max(0.7 * most, min(most, across / apart))
        for k in range(best.size):
            direction[k] += weight * (gradient[k] - direction[k])
        sums[WEIGHT] = 1.0 if fresh else sums[WEIGHT] / (1 - weight)
        if sums[WEIGHT] > 1e100:
            for arc in range(ascent.usage.size):
                ascent.usage[arc] /= sums[WEIGHT]
            sums[WEIGHT] = 1.0
        for site in range(status.size):
            ascent.openness[site] += weight * (sub.chosen[site] - ascent.openness[site])
            if sub.chosen[site] and ascent.usage.size:
                for k in range(sub.span[2 * site], sub.span[2 * site + 1]):
                    ascent.usage[sub.arc[k]] += weight * sums[WEIGHT] * sub.chosen[site] * sub.share[k]

        if fresh or bound > sums[BOUND]:
            sums[BOUND], sums[FAILS] = bound, 0
            for k in range(best.size):
                best[k] = trial[k]
            if along >= 0 and not fresh:
                sums[STEP] = min(2.0, 1.02 * sums[STEP])
        else:
            sums[FAILS] += 1
            if sums[FAILS] >= pace.patience:
                sums[STEP], sums[FAILS] = 0.6 * sums[STEP], 0
        if sums[BOUND] >= cutoff:
            return


@kernel
def flip(selection: Selection, status: Ints, sub: Subproblem, rise: Floats) -> None:
    """By how much the bound rises with each free site closed (`rise[0]`) or open (`rise[1]`)."""
    base, free = select(selection, status, sub), 0
    taken, worst_in, best_out = 0.0, -np.inf, np.inf
    for site in range(status.size):
        taken += selection.factor[site] * sub.chosen[site]
        free += status[site] == FREE
        if status[site] == FREE and selection.factor[site]:
            if sub.chosen[site]:
                worst_in = max(worst_in, sub.value[site])
            else:
                best_out = min(best_out, sub.value[site])
    leaving = best_out if taken <= selection.least else min(0.0, best_out)
    entering = -worst_in if taken >= selection.most else min(0.0, -worst_in)
    for site in range(status.size):
        rise[0, site], rise[1, site] = 0.0, 0.0
        rise[0 if sub.chosen[site] else 1, site] = status[site] == FREE
    for site in range(status.size):
        for side in range(2):
            if not rise[side, site]:
                continue
            if not selection.factor[site]:
                rise[side, site] = abs(sub.value[site])
            elif selection.counts:
                rise[side, site] = entering + sub.value[site] if side else leaving - sub.value[site]
            elif free > 1000:
                rise[side, site] = 0.0
            else:
                status[site] = OPEN if side else CLOSED
                rise[side, site] = max(0.0, select(selection, status, sub) - base)
                status[site] = FREE
    select(selection, status, sub)
