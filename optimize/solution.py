"""What a method finds, and the checked result that a user gets."""

from dataclasses import dataclass, field
from typing import Any, Literal

from optimize.plants import Supply
from optimize.travel import Floats, Indices

Status = Literal["optimal", "feasible", "infeasible", "no_plan"]


@dataclass(frozen=True)
class Assignments:
    """Who goes where in one scenario. The shares of each demand sum to 1.

    Unserved demand has site -1 and travel NaN. Travel includes the scenario's multiplier.
    """

    demand: Indices
    site: Indices
    travel: Floats
    share: Floats


@dataclass(frozen=True)
class Outcome:
    """A method's own claim, before the evaluator has scored it again.

    `open` is None without a plan. `bound` is a proven limit on the optimum, or None. A method gives
    `assignments` where they are decisions, as under capacity, and `points` where sites are free.
    `trace` holds (seconds, iteration, best objective). `solver` names the method that `auto` chose, and
    `reason` replaces the general explanation of why there is no plan. A schedule has the plan of each of its
    `periods`, and the last is its own. `supply` is by scenario.
    """

    open: Indices | None = None
    objective: float | None = None
    bound: float | None = None
    infeasible: bool = False
    assignments: dict[str, Assignments] | None = None
    points: Floats | None = None
    trace: tuple[tuple[float, int, float], ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    solver: str | None = None
    reason: str | None = None
    warnings: tuple[str, ...] = ()
    vehicles: Indices | None = None  # at each site, in a model that places them
    periods: "tuple[Outcome, ...] | None" = None
    supply: dict[str, Supply] | None = None


@dataclass(frozen=True)
class Solution:
    """A plan. `open` holds the column of every own open site, and `closed` the existing ones it shuts.

    `assignments` is by scenario name. `nearest` has each demand's nearest open site, served or not.
    `metrics` and `details` hold plain JSON values. `interrupted` marks a solve that was stopped before its end.
    """

    model: str
    solver: str
    status: Status
    objective: float | None
    bound: float | None
    gap: float | None
    seconds: float
    open: list[int]
    closed: list[int]
    reason: str | None = None
    assignments: dict[str, Assignments] = field(default_factory=dict, repr=False)
    nearest: dict[str, Assignments] = field(default_factory=dict, repr=False)
    metrics: dict[str, Any] = field(default_factory=dict, repr=False)
    points: Floats | None = field(default=None, repr=False)
    trace: tuple[tuple[float, int, float], ...] = field(default=(), repr=False)
    details: dict[str, Any] = field(default_factory=dict, repr=False)
    warnings: list[str] = field(default_factory=list, repr=False)
    interrupted: bool = field(default=False, repr=False)


def relative_gap(objective: float, bound: float | None) -> float | None:
    if bound is None:
        return None
    return abs(bound - objective) / max(abs(bound), abs(objective)) if bound != objective else 0.0
