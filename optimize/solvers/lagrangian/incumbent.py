"""The best plan so far, and how much better another must be to matter."""

import math

import numpy as np

from optimize import clock
from optimize.case import Deadline
from optimize.control import Report, unreported
from optimize.solvers.lagrangian.instance import Instance
from optimize.travel import Indices

# Covers the rounding in sums of costs, over any depth of sub-problems.
NOISE = 1e-12


class Incumbent:
    """Plans are scored on the whole problem, whichever sub-problem they come from.

    `gap` is relative to the value, or to `total` − value where the model maximises that. With a `limit`,
    the question is only whether some plan costs less, and the first such plan ends the search.
    """

    def __init__(
        self,
        instance: Instance,
        deadline: Deadline,
        gap: float = 0.0,
        total: float | None = None,
        limit: float = math.inf,
        report: Report = unreported,
    ) -> None:
        self.report = report
        self.instance, self.deadline, self.gap, self.total, self.limit = instance, deadline, gap, total, limit
        self.plan: Indices | None = None
        self.value = limit
        self.trace: tuple[tuple[float, float], ...] = ()
        self.integral = all(
            bool((np.rint(part) == part).all())
            for part in (np.array([instance.base]), instance.price, instance.fallback, instance.cost)
        )
        self._bound = instance.base + float(instance.cheapest.sum())

    def offer(self, plan: Indices) -> None:
        value = self.instance.value(plan)
        if value < self.value:
            self.plan, self.value = np.sort(plan), value
            self.trace += ((clock.now(), value),)
            self._report()

    def prove(self, bound: float) -> None:
        """Note that no plan costs less."""
        self._bound = max(self._bound, bound)
        self._report()

    def _report(self) -> None:
        if self.total is None:
            self.report(self.value, self.bound)
        else:
            self.report(self.total - self.value, self.total - self.bound)

    @property
    def bound(self) -> float:
        bound = self._bound * (1 - NOISE)
        return min(self.value, float(math.ceil(bound)) if self.integral else bound)

    @property
    def cutoff(self) -> float:
        """Plans that cost this much or more need not be looked at."""
        larger = self.value if self.total is None else (self.total - self.value) / (1 - self.gap)
        # A little inside the gap, which is then met however its arithmetic is rounded.
        slack = 0.999 * self.gap * larger
        if self.integral:
            slack = math.floor(slack) + 1 - 1e-4
        return self.value - max(slack - 2 * NOISE * self.value, 20 * NOISE * self.value)

    @property
    def proven(self) -> bool:
        return self._bound >= self.cutoff

    @property
    def done(self) -> bool:
        answered = self.value < self.limit < math.inf
        return self.proven or answered or self.deadline.passed
