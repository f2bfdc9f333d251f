"""People and their trips to the nearest open site: the yardstick that all models share."""

from dataclasses import dataclass

import numpy as np

from optimize.case import Case
from optimize.models import models
from optimize.reach import closest_anywhere
from optimize.travel import Flags, Floats, widened

# By scenario, each demand's trip: inf where there is no route, NaN where it is longer than the table tells.
Trips = dict[str, Floats]


@dataclass(frozen=True)
class Crowd:
    """The people at each demand point, the scenarios they face, and the trip that counts as covered."""

    people: Floats
    chances: dict[str, float]
    within: float | None

    def covered_in(self, trip: Floats) -> float | None:
        return None if self.within is None else float(self.people[trip <= widened(self.within)].sum())

    def covered(self, trips: Trips) -> float | None:
        if self.within is None:
            return None
        return sum(chance * (self.covered_in(trips[name]) or 0.0) for name, chance in self.chances.items())

    def expected(self, marked: dict[str, Flags]) -> float:
        """The people that `marked` picks in each scenario."""
        return sum(chance * float(self.people[marked[name]].sum()) for name, chance in self.chances.items())

    def known(self, trips: Trips) -> bool:
        return not any(np.isnan(trip[self.people > 0]).any() for trip in trips.values())

    def mean_trip(self, trips: Trips) -> float | None:
        """Per person with a route, over the scenarios in `trips`."""
        travel = people = 0.0
        for name, trip in trips.items():
            routed = np.isfinite(trip)
            travel += self.chances[name] * float((self.people[routed] * trip[routed]).sum())
            people += self.chances[name] * float(self.people[routed].sum())
        return travel / people if people and self.known(trips) else None

    def longest_trip(self, trips: Trips) -> float | None:
        taken = np.concatenate([trip[np.isfinite(trip) & (self.people > 0)] for trip in trips.values()])
        return float(taken.max()) if taken.size and self.known(trips) else None

    def no_route(self, trips: Trips) -> float | None:
        return (
            self.expected({name: np.isinf(trip) for name, trip in trips.items()})
            if self.known(trips)
            else None
        )


def trips_to(case: Case, opened: Flags, route_further: bool) -> Trips:
    """The trips to these sites. Demand that the model leaves out has no route, as in the plan's measures."""
    nearest: dict[int, Floats] = {}
    trips = {}
    for situation in case.situations:
        if id(situation.travel) not in nearest:
            table, further = case.problem.table(situation.name), situation.further if route_further else None
            _, trip, unknown = closest_anywhere(table, further, opened & ~situation.out_of_service)
            trip[unknown] = np.nan
            if models()[case.model].serves_all:
                trip[np.asarray(case.problem.scenarios[situation.name].cut_off)] = np.inf
                trip[unknown & situation.excused] = np.inf
            nearest[id(situation.travel)] = trip
        trips[situation.name] = nearest[id(situation.travel)] * situation.multiplier
    return trips
