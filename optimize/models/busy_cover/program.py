"""The model as an integer program."""

import numpy as np

from optimize.case import Case
from optimize.models.busy_cover.fleet import Calls
from optimize.solvers.mip.districts import keep_district_floor
from optimize.solvers.mip.program import Kind
from optimize.solvers.mip.siting import SitingProgram, pairs_within, slowest
from optimize.travel import Flags, Floats, Indices


class FleetProgram(SitingProgram):
    """Vehicles may stand at the `stations`, by default all usable sites.

    `bays` is stations × `per_site`: a variable that is 1 where the site has that many vehicles or more.
    """

    def __init__(self, case: Case, stations: Flags | None = None) -> None:
        super().__init__(case, maximize=True)
        self.may_staff = case.usable if stations is None else stations
        self.calls = calls = Calls.of(case, self.may_staff)
        self.stations = np.flatnonzero(self.may_staff)
        program, count = self.program, self.stations.size
        self.bays = program.variables(count * calls.per_site, Kind.CHOICE).reshape(-1, calls.per_site)
        each, before = np.arange(self.bays.size), np.column_stack([self.stations, self.bays[:, :-1]])
        program.at_most(np.zeros(each.size), (each, self.bays.ravel(), 1), (each, before.ravel(), -1))
        program.exactly(calls.vehicles, (0, self.bays.ravel(), 1))
        counts = program.variables(count, Kind.DERIVED, upper=calls.per_site)
        program.exactly(
            np.zeros(count),
            (np.arange(count), counts, 1),
            (each // calls.per_site, self.bays.ravel(), -1),
        )

        def derive(values: Floats) -> None:
            values[counts] = values[self.bays].sum(axis=1)

        program.derivations.append(derive)
        self._answer_calls(counts)
        self._keep_vehicles_near()

    def _answer_calls(self, counts: Indices) -> None:
        """A call has a variable for each further vehicle in reach. Each is worth less, so they fill in order."""
        calls, program, at = self.calls, self.program, np.searchsorted(self.stations, self.calls.site)
        gains = (1 - calls.busy) * calls.busy ** np.arange(calls.vehicles)
        most = np.minimum(calls.in_reach(np.full(self.sites.size, calls.per_site)), np.count_nonzero(gains))
        most, each = most.astype(np.intp), np.arange(calls.worth.size)
        columns, starts = program.variables(int(most.sum()), Kind.IMPLIED), np.cumsum(most) - most
        call = np.repeat(each, most)
        rank = np.arange(call.size) - starts[call]
        program.cost[columns] = calls.worth[call] * gains[rank]
        program.at_most(np.zeros(each.size), (call, columns, 1), (calls.call, counts[at], -1))
        # Without this row a sliver of a site, filled with vehicles, would seem to cover a call.
        program.at_most(np.zeros(each.size), (each, columns[starts], 1), (calls.call, self.bays[at, 0], -1))

        def derive(values: Floats) -> None:
            values[columns] = rank < calls.in_reach(self.stationed(values))[call]

        program.derivations.append(derive)
        self.appeal.append((calls.call, calls.site, calls.worth[calls.call]))
        keep_district_floor(self, ((p, demand, columns[starts[own]]) for p, demand, own in calls.members))

    def _keep_vehicles_near(self) -> None:
        """`max_travel` is to a site that has a vehicle."""
        for situation in slowest(self.case) if self.case.settings.max_travel is not None else ():
            pairs, needy = pairs_within(situation, self.case.settings.max_travel), ~situation.excused
            pairs = pairs.where(needy[pairs.demand] & self.may_staff[pairs.site])
            first = self.bays[np.searchsorted(self.stations, pairs.site), 0]
            self.program.at_least(np.ones(needy.sum()), ((np.cumsum(needy) - 1)[pairs.demand], first, 1))

    def stationed(self, values: Floats) -> Indices:
        """The vehicles at each site."""
        found = np.zeros(self.sites.size, np.intp)
        found[self.stations] = values[self.bays].sum(axis=1).round()
        return found

    def values_of(self, opened: Flags, stationed: Indices) -> Floats:
        values = np.zeros(self.program.cost.size)
        values[self.sites] = opened
        values[self.bays] = np.arange(self.calls.per_site) < stationed[self.stations, None]
        return self.program.derive(values)
