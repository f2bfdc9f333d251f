"""An upper bound on profit: a linear program in which sites may be partly open."""

import math
from dataclasses import dataclass

import highspy
import numpy as np

from optimize.case import Deadline
from optimize.models.competitive import kernels
from optimize.models.competitive.market import Market
from optimize.spacing import cliques
from optimize.travel import Flags, Floats, Indices

# HiGHS cannot be interrupted, so it runs this many seconds at a time.
SLICE = 0.5
# Slopes below this, in the program's units, go into the height of their cut.
FLAT = 1e-9
MOST_GROUPS, MOST_SLOPES = 1000, 10_000_000
GROUPS_PER_SITE = 3
IDLE_SOLVES = 8


@dataclass(frozen=True)
class Relaxed:
    """`bound` holds for every plan between the given limits, less `|reduced|` for each site at which a
    plan is open though `reduced` is negative, or shut though it is positive. `x` is None if the program
    was not solved."""

    bound: float
    reduced: Floats
    x: Floats | None = None
    revenue: Floats | None = None


class MarketRelaxation:
    """Maximises the revenue of groups of customers, each held down by cuts, less the cost of the sites.

    HiGHS only suggests multipliers. The bound is worked out from them and from our own copy of the
    rows, so it is true whatever the solver's tolerances, and also if it stops early.
    """

    def __init__(self, market: Market) -> None:
        self.market = market
        self.group = _groups(market)
        self.groups = int(self.group.max(initial=-1)) + 1
        alone = market.revenue_and_gains(np.zeros(market.size, bool))[1]
        self.unit = max(float(alone.max()), 1e-6 * float(np.abs(market.cost).max()), 1e-290)
        self.spend = market.spend / self.unit
        total = np.add.reduceat(market.pull, market.starts[:-1])
        self.most = np.bincount(self.group, self.spend * total / (1 + total), self.groups)
        self.objective = np.concatenate([-market.cost / self.unit, np.ones(self.groups)])

        self.row, self.column, self.value = np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0)
        self.lower, self.upper, self.idle = np.empty(0), np.empty(0), np.empty(0, np.int64)
        self.highs = _highs(self.objective, np.concatenate([np.ones(market.size), self.most]))
        self._add_limits()
        self.lasting = self.lower.size

    def cut(self, x: Floats, anchored: Flags, against: Relaxed | None = None, least: float = 0.0) -> float:
        """Adds the cuts at `x` that `against` breaks by more than `least`. Gives by how much in all."""
        market = self.market
        height, slope = np.zeros(self.groups), np.zeros((self.groups, market.size))
        kernels.add_cuts(
            market.starts, market.site, market.pull, self.spend, self.group, x, anchored, height, slope
        )
        group, site = np.nonzero(slope)
        rise = slope[group, site]
        flat = rise < FLAT
        height += np.bincount(group[flat], np.maximum(rise[flat], 0), self.groups)
        group, site, rise = group[~flat], site[~flat], rise[~flat]
        broken = np.full(self.groups, np.inf)
        if against is not None and against.x is not None and against.revenue is not None:
            broken = against.revenue - height - np.bincount(group, rise * against.x[site], self.groups)
        chosen = broken > max(least / self.unit / max(self.groups, 1), 2 * FLAT)
        kept, count = chosen[group], int(chosen.sum())
        self._add_rows(
            row=np.concatenate([(np.cumsum(chosen) - 1)[group[kept]], np.arange(count)]),
            column=np.concatenate([site[kept], market.size + np.flatnonzero(chosen)]),
            value=np.concatenate([-rise[kept], np.ones(count)]),
            lower=np.full(count, -np.inf),
            upper=height[chosen],
        )
        return float(broken[chosen].sum()) * self.unit

    def solve(self, opened: Flags, shut: Flags, deadline: Deadline) -> Relaxed:
        """The bound on plans that open and shut these sites; −inf if the limits allow none."""
        size, highs = self.market.size, self.highs
        self._drop_idle_cuts()
        low, high = opened.astype(float), (~shut).astype(float)
        highs.changeColsBounds(size, np.arange(size, dtype=np.int32), low, high)
        status = self._run(deadline)
        if status == highspy.HighsModelStatus.kInfeasible and self._limits_fail(low, high):
            return Relaxed(-math.inf, np.zeros(size))
        solution = highs.getSolution()
        dual = np.array(solution.row_dual) if solution.dual_valid else np.zeros(self.lower.size)
        bound, reduced = self._bound(self.objective, dual, low, high)
        bound, reduced = self.market.base + bound * self.unit, reduced * self.unit
        if status != highspy.HighsModelStatus.kOptimal:
            return Relaxed(bound, reduced)
        self.idle = np.where(dual == 0, self.idle + 1, 0)
        values = np.array(solution.col_value)
        return Relaxed(bound, reduced, np.clip(values[:size], low, high), values[size:])

    def _run(self, deadline: Deadline) -> highspy.HighsModelStatus:
        seconds = SLICE
        while True:
            self.highs.setOptionValue("time_limit", self.highs.getRunTime() + min(seconds, deadline.left))
            self.highs.run()
            status = self.highs.getModelStatus()
            if status != highspy.HighsModelStatus.kTimeLimit or deadline.passed:
                return status
            seconds = min(2 * seconds, 4 * SLICE)

    def _bound(self, objective: Floats, dual: Floats, low: Floats, high: Floats) -> tuple[float, Floats]:
        """Weak duality, which holds for any multipliers."""
        side = np.where(dual > 0, self.upper, self.lower)
        usable = np.isfinite(side) & np.isfinite(dual)
        dual, side = np.where(usable, dual, 0), np.where(usable, side, 0)
        reduced = objective - np.bincount(self.column, self.value * dual[self.row], objective.size)
        of_sites, of_groups = reduced[: low.size], reduced[low.size :]
        best = of_sites @ np.where(of_sites > 0, high, low) + np.maximum(of_groups, 0) @ self.most
        return float(dual @ side + best), of_sites

    def _limits_fail(self, low: Floats, high: Floats) -> bool:
        """Checks the solver's certificate that the rows have no solution."""
        _, found, ray = self.highs.getDualRay()  # type: ignore[attr-defined]
        nothing = np.zeros(self.objective.size)
        return found and any(self._bound(nothing, sign * ray, low, high)[0] < -FLAT for sign in (1, -1))

    def _add_limits(self) -> None:
        limits = self.market.limits
        row, column = np.nonzero(limits.rows)
        scale = np.maximum(limits.rows.max(axis=1), 1e-290)
        value = limits.rows[row, column] / scale[row]
        self._add_rows(row, column, value, limits.lower / scale, limits.upper / scale)
        if limits.conflicts is not None:
            clique, members = cliques(limits.conflicts, check_time=lambda: None)
            count = int(clique.max(initial=-1)) + 1
            self._add_rows(clique, members, np.ones(members.size), np.full(count, -np.inf), np.ones(count))

    def _add_rows(self, row: Indices, column: Indices, value: Floats, lower: Floats, upper: Floats) -> None:
        if not lower.size:
            return
        order = np.argsort(row, kind="stable")
        row, column, value = row[order].astype(np.int32), column[order].astype(np.int32), value[order]
        starts = np.searchsorted(row, np.arange(lower.size)).astype(np.int32)
        self.highs.addRows(lower.size, lower, upper, value.size, starts, column, value)
        self.row = np.concatenate([self.row, row + self.lower.size])
        self.column, self.value = np.concatenate([self.column, column]), np.concatenate([self.value, value])
        self.lower, self.upper = np.concatenate([self.lower, lower]), np.concatenate([self.upper, upper])
        self.idle = np.concatenate([self.idle, np.zeros(lower.size, np.int64)])

    def _drop_idle_cuts(self) -> None:
        dropped = self.idle > IDLE_SOLVES
        dropped[: self.lasting] = False
        if dropped.sum() <= self.groups // 2:
            return
        self.highs.deleteRows(int(dropped.sum()), np.flatnonzero(dropped).astype(np.int32))
        kept, stays = ~dropped, ~dropped[self.row]
        self.row = (np.cumsum(kept, dtype=np.int32) - 1)[self.row[stays]]
        self.column, self.value = self.column[stays], self.value[stays]
        self.lower, self.upper, self.idle = self.lower[kept], self.upper[kept], self.idle[kept]


def _groups(market: Market) -> Indices:
    """Customers with the same strongest sites, whose cuts are alike, share one variable."""
    first, last = market.starts[:-1], market.starts[1:] - 1
    strongest, second = market.site[last].astype(np.int64), market.site[np.maximum(last - 1, first)]
    most = min(MOST_GROUPS, GROUPS_PER_SITE * market.size, MOST_SLOPES // market.size + 1)
    for key in (strongest * market.size + second, strongest):
        kinds, group = np.unique(key, return_inverse=True)
        if kinds.size <= most:
            return group
    return group % most


def _highs(objective: Floats, upper: Floats) -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("primal_feasibility_tolerance", FLAT)
    highs.setOptionValue("dual_feasibility_tolerance", FLAT)
    highs.addVars(objective.size, np.zeros(objective.size), upper)
    highs.changeColsCost(objective.size, np.arange(objective.size, dtype=np.int32), objective)
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    return highs
