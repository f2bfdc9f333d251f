"""A plan as the evaluator sees it, and its score."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from optimize.errors import WrongPlanError
from optimize.plants import Supply
from optimize.problem import Problem
from optimize.reach import closest
from optimize.situation import Situation
from optimize.solution import Assignments
from optimize.travel import Flags, Floats, Indices, widened


@dataclass(frozen=True)
class Score:
    """`assignments` is by scenario name. `full` is the objective were everyone covered.

    `magnitude` is the size of the terms where they cancel, as revenue and cost do: the solver's claim
    is compared on that scale. A model whose sites are not columns gives `nearest` and the `site_ids`
    that its assignments number. `metrics` add to the shared measures, or replace them. A schedule has
    the plan and the score of each of its `periods`.
    """

    objective: float
    assignments: dict[str, Assignments]
    full: float | None = None
    magnitude: float = 0.0
    nearest: dict[str, Assignments] | None = None
    site_ids: list[str] | None = None
    metrics: dict[str, Any] = field(default_factory=dict)
    periods: "tuple[tuple[Plan, Score], ...]" = ()


class Plan:
    """`open` marks the own open sites. `decided` holds the assignments where the solver chose them."""

    def __init__(
        self,
        problem: Problem,
        open: Flags,
        capacity: Floats | None,
        split: bool,
        decided: dict[str, Assignments] | None = None,
        points: Floats | None = None,
        vehicles: Indices | None = None,
        supply: dict[str, Supply] | None = None,
    ) -> None:
        self.problem, self.open, self.decided, self.points = problem, open, decided, points
        self.capacity, self.split, self.supply = capacity, split, supply
        self.vehicles = vehicles
        self._closest: dict[int, tuple[Indices, Floats]] = {}

    @property
    def slack(self) -> float:
        """By how much a sum may pass its limit, as a share of it. Split flows carry a solver's rounding."""
        return 1e-7 if self.split else 1.1e-9

    def serving(self, situation: Situation) -> Flags:
        """In a plan that places vehicles, a site without one serves nobody."""
        staffed = self.open if self.vehicles is None else self.open & (self.vehicles > 0)
        return staffed & ~situation.out_of_service

    def nearest(self, situation: Situation) -> tuple[Indices, Floats]:
        """Per demand, the nearest open site in the problem's table and the trip; -1 and inf for none."""
        key = id(situation.travel)
        if key not in self._closest:
            self._closest[key] = closest(self.problem.table(situation.name), self.serving(situation))
        site, travel = self._closest[key]
        return site, travel * situation.multiplier

    def assign(self, situation: Situation, limit: float | None, left_out: Flags | None = None) -> Assignments:
        """The solver's assignments once checked, or else each demand at its nearest site within `limit`."""
        reach = widened(math.inf if limit is None else limit)
        if self.decided is not None:
            return self._checked(situation, self.decided[situation.name], reach)
        insist(self.capacity is None, "it has capacities but no assignments")
        site, travel = self.nearest(situation)
        served = (site >= 0) & (travel <= reach)
        if left_out is not None:
            served &= ~left_out
        return whole(np.where(served, site, -1), travel)

    def _checked(self, situation: Situation, claimed: Assignments, reach: float) -> Assignments:
        problem = self.problem
        totals = np.bincount(claimed.demand, claimed.share, problem.shape[0])
        insist((claimed.share > 0).all() and np.allclose(totals, 1, 0, 1e-9), "shares do not sum to 1")
        insist(self.split or claimed.demand.size == totals.size, "it splits demand")
        served = claimed.site >= 0
        demand, site = claimed.demand[served], claimed.site[served]
        table = problem.table(situation.name)
        table = table.where(self.serving(situation)[table.site])
        width = np.int64(problem.shape[1])
        pairs, wanted = (
            np.append(table.demand * width + table.site, np.iinfo(np.int64).max),
            demand * width + site,
        )
        found = np.searchsorted(pairs, wanted)
        insist((pairs[found] == wanted).all(), "demand goes to a site that is shut or has no route")
        travel = np.full(served.size, np.nan)
        travel[served] = table.value[found] * situation.multiplier
        insist((travel[served] <= reach).all(), "a trip is longer than the limit")
        if self.capacity is not None:
            loads = np.bincount(site, problem.load[demand] * claimed.share[served], problem.shape[1])
            insist((loads <= self.capacity * (1 + self.slack)).all(), "a site is over its capacity")
        return Assignments(claimed.demand, claimed.site, travel, claimed.share)


def whole(site: Indices, travel: Floats) -> Assignments:
    """One row per demand, from its site (-1 for none) and trip."""
    return Assignments(np.arange(site.size), site, np.where(site >= 0, travel, np.nan), np.ones(site.size))


def served_sum(assignments: Assignments, values: Floats) -> float:
    """Σ of a value per demand over what is served."""
    return float((values[assignments.demand] * assignments.share)[assignments.site >= 0].sum())


def insist(condition: object, fault: str) -> None:
    if not condition:
        raise WrongPlanError(fault)
