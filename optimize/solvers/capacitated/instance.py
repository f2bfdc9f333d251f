"""How a model states itself for the capacitated solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optimize.case import Case
from optimize.situation import Situation
from optimize.solution import Outcome
from optimize.travel import Flags, Floats, Indices, Travel

# A layer's totals, each a sum of weight: times the trip, served on time, served, and unserved.
TRAVEL, ON_TIME, SERVED, UNSERVED = range(4)
# In an instance with districts, the weight served on time in each of them follows.
SHARED_TOTALS = 4


@dataclass(frozen=True)
class Layer:
    """One assignment of the demand to the open sites, with all of their capacity to itself.

    It is the assignment of each of `situations`. A layer without any only restricts the sites. Trips
    are table values, and one of at most `on_time` is on time.
    """

    situations: tuple[Situation, ...]
    pairs: Travel
    weight: Floats
    load: Floats
    required: Flags
    on_time: float = math.inf

    @property
    def probability(self) -> float:
        return sum(situation.probability for situation in self.situations)

    @property
    def slowness(self) -> float:
        """What a table value adds to the expected trip."""
        return sum(situation.probability * situation.multiplier for situation in self.situations)


@dataclass(frozen=True)
class Linear:
    """`constant` + Σ `factors` × the totals, a row for each layer. No factor makes it pay to serve worse."""

    factors: Floats
    constant: float = 0.0

    def at(self, totals: Floats) -> float:
        return self.constant + float((self.factors * totals).sum())


@dataclass(frozen=True)
class CapacitatedInstance:
    """Minimise the `price` of the open sites plus the greatest of `objectives`, with no `level` above 0.

    A model that maximises states its objective negated.
    """

    layers: tuple[Layer, ...]
    price: Floats
    objectives: tuple[Linear, ...]
    levels: tuple[Linear, ...] = ()
    district: Indices | None = None  # per demand; -1 for none

    @property
    def coupled(self) -> bool:
        """Whether a row ties all customers together, so that their costs depend on its multiplier."""
        return len(self.objectives) + len(self.levels) > 1

    @property
    def counts_travel(self) -> bool:
        return all(objective.factors[:, TRAVEL].all() for objective in self.objectives)

    def combined(self, multipliers: Floats) -> Linear:
        """The objectives and then the levels, each times its multiplier."""
        rows = (*self.objectives, *self.levels)
        factors = np.tensordot(multipliers, np.array([row.factors for row in rows]), 1)
        return Linear(factors, float(multipliers @ [row.constant for row in rows]))


@dataclass(frozen=True)
class CapacitatedForm:
    """A model whose objective is a sum."""

    formulate: Callable[[Case], CapacitatedInstance]
    keys: frozenset[str] = frozenset()  # the model's own keys that it takes care of


@dataclass(frozen=True)
class RadiusForm:
    """A model whose objective is the longest trip. `formulate` gives the plans within a radius."""

    formulate: Callable[[Case, float], CapacitatedInstance]
    longest: Callable[[Case, Outcome], float]
