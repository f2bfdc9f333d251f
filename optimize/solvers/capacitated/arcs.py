"""An instance's pairs by facility, and their costs at given multipliers."""

import math
from dataclasses import dataclass

import numpy as np

from optimize.case import Case
from optimize.memory import machine_bytes
from optimize.solvers.capacitated import listing
from optimize.solvers.capacitated.instance import (
    ON_TIME,
    SERVED,
    SHARED_TOTALS,
    TRAVEL,
    UNSERVED,
    CapacitatedInstance,
    Linear,
)
from optimize.solvers.capacitated.network import NONE, FlowNetwork, Ints
from optimize.solvers.mip.program import TooLargeError
from optimize.travel import Flags, Floats, widened

_NEAR = 12
_BYTES_PER_ARC = 48
# Ties are settled by costs that come to this share of the objective's scale.
_TIE = 1e-8


def capacities(case: Case, instance: CapacitatedInstance) -> Floats:
    """Per facility, with the tolerance for whole loads, and no greater than can be used."""
    assert case.capacity is not None
    found = []
    for layer in instance.layers:
        room = np.minimum(case.capacity, 2 * layer.load.sum())
        for situation in layer.situations[:1]:
            room = room * ~situation.out_of_service
        if not case.settings.split:
            room = room * widened(1.0)
            room = np.floor(room) if (layer.load == np.floor(layer.load)).all() else room
        found.append(room)
    return np.concatenate(found)


@dataclass(frozen=True)
class Costs:
    """A `net` whose optimum, plus `constant`, bounds the instance's.

    Per customer: no multiplier may pass `ceiling`, a unit of travel costs `rate`, and the options run from
    `cheapest` to about `dearest`.
    """

    net: FlowNetwork
    constant: float
    ceiling: Floats
    rate: Floats
    cheapest: Floats
    dearest: Floats


class NearestArcs:
    """About the `width` nearest sites of each customer. `beyond` is its shortest trip that is left out."""

    def __init__(self, case: Case, instance: CapacitatedInstance, capacity: Floats, width: int) -> None:
        self.case, self.instance, self.capacity, self.width = case, instance, capacity, width
        layers, (self.points, self.sites) = instance.layers, case.problem.shape
        self.load = np.concatenate([layer.load for layer in layers])
        self.weight = np.concatenate([layer.weight for layer in layers])
        self.required = np.concatenate([layer.required for layer in layers])
        reach, beyond, shortest, longest = np.empty((4, len(layers), self.points))
        near = np.full((len(layers), self.points, _NEAR), NONE, np.int32)
        counts = np.zeros((len(layers), self.sites), np.int64)
        for k, pairs in enumerate(layer.pairs for layer in layers):
            listing.find_reach(pairs.starts, pairs.value, width, np.empty(64), reach[k])
            listing.count_arcs(
                pairs.starts, pairs.site, pairs.value, reach[k], counts[k], beyond[k], longest[k]
            )
        self.starts = np.append(0, np.cumsum(counts))
        if (needed := _BYTES_PER_ARC * int(self.starts[-1])) > 1e8 and needed > machine_bytes():
            raise TooLargeError(
                f"With capacities the plan needs about {needed / 1e9:,.1f} GB of memory where there are "
                f"{machine_bytes() / 1e9:,.1f}. Use fewer demand points, sites or scenarios, or shorten `within`."
            )
        self.customer, self.trip = np.empty(self.starts[-1], np.uint32), np.empty(self.starts[-1])
        places = self.starts[:-1].reshape(-1, self.sites).copy()
        for k, pairs in enumerate(layer.pairs for layer in layers):
            lists = places[k], self.customer, self.trip, near[k], np.empty(_NEAR), shortest[k]
            listing.fill_arcs(pairs.starts, pairs.site, pairs.value, reach[k], k * self.points, *lists)
        self.beyond, self.longest, self.near = beyond.ravel(), longest.ravel(), near.reshape(-1, _NEAR)
        self.shortest, self.degree = shortest.ravel(), np.bincount(self.customer, minlength=self.load.size)
        self.on_time = np.repeat([layer.on_time for layer in layers], self.points)
        # Where plans tie, going unserved counts as a trip this long, so that serving more comes first.
        self.detour = 2 * float(self.longest.max(initial=0.0))
        self.complete = bool(np.isinf(self.beyond).all())
        mean = self.load[self.required].mean() if self.required.any() else 0.0
        # What leaving a required customer out counts for: it is never 0, and grows with the load.
        self.need = self.required * (0.1 + self.load / (mean or 1.0))

    def facility(self, arc: Ints) -> Ints:
        return np.searchsorted(self.starts, arc, side="right") - 1

    def _rates(self, cost: Linear) -> tuple[Floats, Floats, Floats, float]:
        """Per customer the cost of a unit of travel, of being late and of going unserved, and a constant."""
        factors = np.repeat(cost.factors[:, :SHARED_TOTALS], self.points, axis=0) * self.weight[:, None]
        if (district := self.instance.district) is not None:
            factors[:, ON_TIME] += (
                cost.factors[:, SHARED_TOTALS + district] * (district >= 0)
            ).ravel() * self.weight
        best = factors[:, ON_TIME] + factors[:, SERVED]
        constant = cost.constant + best.sum() - 1e-12 * (abs(cost.constant) - best.sum())
        return factors[:, TRAVEL].copy(), -factors[:, ON_TIME], factors[:, UNSERVED] - best, float(constant)

    def _network(self, rate: Floats, late: Floats, fallback: Floats, price: Floats) -> FlowNetwork:
        cost = np.empty(self.trip.size)
        listing.price_arcs(self.customer, self.trip, rate, late, self.on_time, cost)
        return FlowNetwork(self.starts, self.customer, cost, self.load, fallback, self.capacity, price)

    def exact(self, multipliers: Floats) -> Costs:
        rate, late, fallback, constant = self._rates(self.instance.combined(multipliers))
        fallback[self.required] = np.inf
        ceiling, cut = fallback.copy(), np.isfinite(self.beyond)
        further = rate[cut] * self.beyond[cut] + late[cut] * (self.beyond > self.on_time)[cut]
        ceiling[cut] = np.minimum(fallback[cut], further)
        cheapest = np.where((self.degree > 0) | self.required, rate * self.shortest, fallback)
        dearest = np.minimum(ceiling, rate * self.longest + late)
        dearest = np.where((rate > 0) | self.required, dearest, fallback)
        net = self._network(rate, late, fallback, self.instance.price)
        return Costs(net, constant, ceiling, rate, np.minimum(cheapest, ceiling), dearest)

    def guiding(self, multipliers: Floats, urgency: float = math.inf) -> FlowNetwork:
        """For searches: ties go to fewer changes and then to less travel, and every fallback is finite.

        A required customer's fallback is `urgency` times its need, or by default more than any detour.
        """
        instance, case = self.instance, self.case
        rate, late, fallback, _ = self._rates(instance.combined(multipliers))
        price = instance.price[instance.price > 0]
        scale = float((rate * self.longest).sum() / 100 + fallback.sum()) or float(
            price.min() if price.size else 1
        )
        weight = np.where(self.weight > 0, self.weight, 1e-3 * self.weight[self.weight > 0].min(initial=1.0))
        weight *= np.repeat([layer.slowness for layer in instance.layers], self.points)
        tie = _TIE * scale * weight / (float(weight @ self.longest) or 1.0)
        rate = np.where(rate > 0, rate, tie)
        dearest = rate * self.longest + late
        fallback = fallback + tie * self.detour
        if self.required.any():
            loaded = self.load > 0
            if math.isinf(urgency):
                per_load = (np.maximum(dearest, fallback)[loaded] / self.load[loaded]).max(initial=0.0)
                detour = 30 * per_load * self.load[self.required].mean()
                urgency = detour + 30 * (price.max(initial=0.0) + dearest.max() + fallback.max() + scale)
            fallback = np.where(self.required, dearest + urgency * self.need, fallback)
        change = 0.1 if instance.counts_travel else 1.0
        return self._network(
            rate, late, fallback, instance.price + change * _TIE * scale * (1 - 2 * case.existing)
        )

    def longest_listed(self, multipliers: Floats) -> Floats:
        """What each customer's longest trip among the arcs costs, about."""
        rate, late, _, _ = self._rates(self.instance.combined(multipliers))
        return rate * np.minimum(self.longest, self.beyond) + late

    def dearest_plan(self) -> float:
        """No plan's objective is above this."""
        found = []
        for objective in self.instance.objectives:
            rate, late, fallback, constant = self._rates(objective)
            most = np.maximum(rate * self.longest + late, fallback).sum() + self.instance.price.sum()
            found.append(constant + most + 1e-6 * (most + abs(constant)))
        return float(max(found)) + 1e-200

    def totals(self, arc: Ints, share: Floats) -> tuple[Floats, Flags]:
        """Each layer's totals for these flows, and the required customers who are not served in full."""
        customer, trip, layers = self.customer[arc], self.trip[arc], len(self.instance.layers)
        flow, layer = self.weight[customer] * share, customer // self.points
        rest = 1 - np.bincount(customer, share, self.load.size)
        rest[rest < 1e-11] = 0
        totals = np.empty((layers, 4))
        for total, factor in ((TRAVEL, trip), (ON_TIME, trip <= self.on_time[customer]), (SERVED, 1.0)):
            totals[:, total] = np.bincount(layer, flow * factor, layers)
        totals[:, UNSERVED] = (rest * self.weight).reshape(layers, -1).sum(axis=1)
        if (district := self.instance.district) is not None:
            count, own = (
                self.instance.objectives[0].factors.shape[1] - SHARED_TOTALS,
                district[customer % self.points],
            )
            counted = (own >= 0) & (trip <= self.on_time[customer])
            sums = np.bincount((layer * count + own)[counted], flow[counted], layers * count)
            totals = np.hstack([totals, sums.reshape(layers, count)])
        return totals, self.required & (rest > 0)

    def leading_to(self, facility: Ints) -> Ints:
        """The arcs on which each customer goes to its `facility`, for those that have one."""
        found = np.empty(facility.size, np.int64)
        return found[: listing.find_arcs(self.starts, self.customer, facility, found)]
