"""When a search ends, and the trace it leaves."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from optimize import clock
from optimize.case import Deadline
from optimize.control import Report, unreported
from optimize.errors import InputError

Steps = Annotated[int, Field(ge=1, strict=True)]
Trace = tuple[tuple[float, int, float], ...]

TRACE_POINTS = 200
# A gain below this share of the objective is rounding, and must not keep a search alive.
NOISE = 1e-12


def thinned(trace: list[tuple[float, int, float]]) -> Trace:
    """About TRACE_POINTS points at most, the last one among them."""
    return tuple(trace[:-1][:: math.ceil(len(trace) / TRACE_POINTS) or 1] + trace[-1:])


class SearchLimits(BaseModel):
    """The keys of a plan's `search` table that every search takes. A method adds its own in a subclass.

    The first limit that is reached ends the search, as does the plan's `time_limit`. `stall` counts
    iterations without a better plan.
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    iterations: Steps | None = None
    stall: Steps | None = None

    @classmethod
    def read(cls, table: Mapping[str, Any], solver: str, key: str = "search") -> Self:
        """The table as this method's parameters. InputError names each key that is unknown or wrong."""
        try:
            return cls.model_validate(dict(table))
        except ValidationError as error:
            faults = []
            for fault in error.errors():
                name = ".".join([key, *map(str, fault["loc"])])
                if fault["type"] == "extra_forbidden":
                    faults.append(f"{solver} has no `{name}`. It takes {', '.join(cls.model_fields)}.")
                else:
                    faults.append(f"`{name}` cannot be {fault['input']!r}: {fault['msg'].lower()}.")
            raise InputError(" ".join(faults)) from None

    @classmethod
    def refusal(cls, table: Mapping[str, Any], solver: str, key: str = "search") -> str | None:
        """What `read` would raise, for checking a study before any data is read."""
        try:
            cls.read(table, solver, key)
        except InputError as error:
            return str(error)
        return None

    def or_else(self, *, iterations: int | None = None, stall: int | None = None) -> Self:
        """With a method's usual limits, unless the user set either: 500 iterations then means 500."""
        if self.iterations is not None or self.stall is not None:
            return self
        return self.model_copy(update={"iterations": iterations, "stall": stall})


class StopRule(SearchLimits):
    """For a search that has a bound: `bound_share` is the share of it that is good enough."""

    bound_share: Annotated[float, Field(gt=0, le=1, strict=True)] | None = None


class Progress:
    """Follows one run: `record` the start as iteration 0, then each iteration `while not done`.

    A plan within `gap` of `bound` ends the run, since nothing better is left to find.
    """

    def __init__(
        self,
        rule: SearchLimits,
        deadline: Deadline,
        *,
        maximize: bool = False,
        bound: float | None = None,
        gap: float = 0.0,
        report: Report = unreported,
    ) -> None:
        self.report = report
        self.rule, self.deadline, self.maximize, self.bound, self.gap = rule, deadline, maximize, bound, gap
        self.iteration = -1
        self.best: float | None = None
        self._improved_at = 0
        self._started = clock.now()
        self._trace: list[tuple[float, int, float]] = []

    def record(self, objective: float | None, *, iterations: int = 1, advanced: bool = False) -> bool:
        """Counts iterations that reached `objective` (None without a plan). True if it is the best so far.

        `advanced` restarts the stall count for progress of another kind, as towards a feasible plan.
        """
        self.iteration += iterations
        better = objective is not None and self._beats_best(objective)
        if objective is not None and better:
            self.best = float(objective)
            self._trace.append((clock.now() - self._started, self.iteration, self.best))
            # A bound of 0 says nothing, and would only show as a gap of 100%.
            self.report(self.best, self.bound or None)
        if better or advanced:
            self._improved_at = self.iteration
        return better

    @property
    def reason(self) -> str | None:
        """The key that ends the run now, or None. Time comes last, so that reruns agree where they can."""
        rule, reached = self.rule, self._share_of_bound()
        if reached >= 1 - self.gap:
            return "gap"
        if isinstance(rule, StopRule) and rule.bound_share is not None and reached >= rule.bound_share:
            return "bound_share"
        if rule.iterations is not None and self.iteration >= rule.iterations:
            return "iterations"
        if rule.stall is not None and self.iteration - self._improved_at >= rule.stall:
            return "stall"
        if self.deadline.interrupt.is_set:
            return "interrupt"
        return "time_limit" if self.deadline.passed else None

    @property
    def done(self) -> bool:
        return self.reason is not None

    @property
    def trace(self) -> Trace:
        """(seconds, iteration, best objective) at each improvement and at the end, thinned if long."""
        if self.best is None:
            return ()
        points = list(thinned(self._trace))
        if points[-1][1] < self.iteration:
            points.append((clock.now() - self._started, self.iteration, self.best))
        return tuple(points)

    def details(self) -> dict[str, Any]:
        """How the run ended, for `Outcome.details`."""
        return {"search": {"iterations": max(self.iteration, 0), "stopped_by": self.reason or "finished"}}

    def _beats_best(self, objective: float) -> bool:
        if self.best is None:
            return True
        gain = objective - self.best if self.maximize else self.best - objective
        return gain > NOISE * abs(self.best)

    def _share_of_bound(self) -> float:
        """1 − gap, as results report the gap; −inf without a plan or a bound."""
        if self.best is None or self.bound is None:
            return -math.inf
        larger = max(abs(self.best), abs(self.bound))
        return 1 - abs(self.bound - self.best) / larger if larger else 1.0
