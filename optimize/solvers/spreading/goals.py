"""Each objective: a plan's value, its bounds, and what the search must do to beat a value."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from optimize.case import Deadline
from optimize.solvers.spreading import bounds
from optimize.solvers.spreading.instance import SpreadingInstance
from optimize.travel import Flags


@dataclass(frozen=True)
class Target:
    """At least `count` open sites, no two of them within `separation`, and with a `mean` separation to raise."""

    count: int
    separation: float = -math.inf
    mean: float | None = None


class Goal(ABC):
    """The model's objective is the lesser of a plan's value and `cap`."""

    cap = math.inf

    def __init__(self, instance: SpreadingInstance) -> None:
        self.instance, self.between = instance, instance.between

    @abstractmethod
    def value(self, is_open: Flags) -> float: ...

    @abstractmethod
    def ceiling(self) -> float:
        """A bound on the value that needs no plan."""

    def tightened(self, value: float, bound: float, deadline: Deadline) -> float:
        """A bound no higher than this one, given the value of a plan."""
        return bound

    @abstractmethod
    def beyond(self, value: float, bound: float, stride: float) -> Target:
        """A target above the value, by this share of the way to the bound."""


class MostSites(Goal):
    def value(self, is_open: Flags) -> float:
        return float(is_open.sum())

    def ceiling(self) -> float:
        instance = self.instance
        return min(
            instance.most, bounds.most_without_conflict(instance.conflicts(), self.between, instance.fixed)
        )

    def beyond(self, value: float, bound: float, stride: float) -> Target:
        return Target(int(value + stride * (bound - value)) + 1)


class LeastSeparation(Goal):
    """Two sites that must stay may cap the objective. The others are still spread as far as they go."""

    def __init__(self, instance: SpreadingInstance) -> None:
        super().__init__(instance)
        self.widest = float(self.between.max())
        if (kept := int(instance.fixed.sum())) > 1:
            self.cap = self.value(instance.fixed)
            self.between = self.between.copy()
            self.between[np.ix_(instance.fixed, instance.fixed)] = np.where(np.eye(kept), 0.0, math.inf)

    def value(self, is_open: Flags) -> float:
        among = self.between[np.ix_(is_open, is_open)]
        np.fill_diagonal(among, math.inf)
        return float(among.min())

    def ceiling(self) -> float:
        return bounds.least_separation_ceiling(self.between, self.instance.fewest)

    def tightened(self, value: float, bound: float, deadline: Deadline) -> float:
        instance = self.instance
        return bounds.least_separation_by_cliques(
            self.between, instance.conflicts(), instance.fixed, instance.fewest, value, bound, deadline
        )

    def beyond(self, value: float, bound: float, stride: float) -> Target:
        return Target(self.instance.fewest, separation=value + stride * (min(bound, self.widest) - value))


class MeanSeparation(Goal):
    def value(self, is_open: Flags) -> float:
        return float(self.between[np.ix_(is_open, is_open)].sum()) / 2 / math.comb(int(is_open.sum()), 2)

    def ceiling(self) -> float:
        return bounds.mean_separation_ceiling(self.between, self.instance.fewest)

    def tightened(self, value: float, bound: float, deadline: Deadline) -> float:
        instance, fixed = self.instance, np.flatnonzero(self.instance.fixed)
        new = np.flatnonzero(~instance.fixed & ~instance.existing)
        closable = np.flatnonzero(~instance.fixed & instance.existing)
        added = (instance.case.settings.add or 0) - int((~instance.existing[fixed]).sum())
        shift, highest = bounds.concavity_shift(instance.case, self.between), value
        certain = fixed.size + added
        # A mean is a multiple of the sum only for a given count.
        for kept in range(max(0, instance.fewest - certain), min(closable.size, instance.most - certain) + 1):
            if deadline.passed or highest >= bound:
                return bound
            picks = [(fixed, fixed.size), (new, added), (closable, kept)]
            highest = max(
                highest, bounds.mean_separation_by_tangents(self.between, shift, picks, highest, deadline)
            )
        return min(bound, highest)

    def beyond(self, value: float, bound: float, stride: float) -> Target:
        return Target(self.instance.fewest, mean=value)


GOALS: dict[str, type[Goal]] = {"count": MostSites, "least": LeastSeparation, "mean": MeanSeparation}
