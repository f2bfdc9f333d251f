"""A problem as one plan sees it: what every solving method starts from."""

from dataclasses import dataclass

import numpy as np

from optimize import clock
from optimize.problem import Problem, RouteFurther
from optimize.settings import Settings
from optimize.travel import Flags, Floats, Travel


@dataclass(frozen=True)
class Deadline:
    """When to stop, on `clock.now()`; inf for never."""

    at: float

    @classmethod
    def after(cls, seconds: float) -> "Deadline":
        return cls(clock.now() + seconds)

    def part(self, share: float) -> "Deadline":
        """The deadline for a share of the time that is left."""
        return Deadline(min(self.at, clock.now() + share * self.left))

    @property
    def left(self) -> float:
        return max(0.0, self.at - clock.now())

    @property
    def passed(self) -> bool:
        return clock.now() >= self.at


@dataclass(frozen=True)
class Situation:
    """A scenario that the plan faces, with a probability above 0.

    A trip takes `travel.value * multiplier`. Scenarios that differ only in their multiplier hold the
    same `travel` object. It has no pair for a site that is out of service, or that the plan can never
    open (rivals stay where the model sees them). `excused` marks demand that need not be served:
    it is empty, cut off or without any route. A model that serves all demand has no pair for demand
    that is cut off. Pairs may be longer than the plan's limits once multiplied.
    """

    name: str
    probability: float
    multiplier: float
    travel: Travel
    excused: Flags
    out_of_service: Flags
    further: RouteFurther | None


@dataclass(frozen=True)
class Case:
    """Per site: `new` may be opened, `existing` is own and open today, `fixed` must be open.

    Existing sites that are not fixed may close. With `add = 0` no site is `new`.
    `worth` is each demand's coefficient in the
    objective: its weight, or W·D′ under density weighting. `cost` is the problem's, or 1 per site
    without one. `capacity` is None unless it binds.
    """

    model: str
    problem: Problem
    settings: Settings
    situations: tuple[Situation, ...]
    new: Flags
    existing: Flags
    fixed: Flags
    rival: Flags
    worth: Floats
    cost: Floats
    capacity: Floats | None
    deadline: Deadline

    @property
    def usable(self) -> Flags:
        return self.new | self.existing

    @property
    def possible(self) -> Flags:
        """Demand with no route to any of these sites is unreachable, and is left out.

        Where unserved demand has a price, today's network and a given choice pay it for all whom a
        candidate could serve. Otherwise they would seem to beat the best plan by reaching nobody.
        """
        settings, problem = self.settings, self.problem
        if settings.unserved_penalty is None or not (settings.add == 0 or self.model == "evaluate"):
            return self.usable
        candidates = (problem.role == "candidate") & problem.safe
        if settings.candidates is not None:
            candidates &= np.isin(np.arange(candidates.size), settings.candidates)
        return candidates | self.existing
