"""A good plan by moving vehicles, and a Lagrangian bound. Both are quick where the program is too large to solve."""

import numpy as np
from scipy.sparse import csr_array

from optimize.case import Case, Deadline
from optimize.limits import site_limits
from optimize.models.busy_cover.fleet import Calls
from optimize.travel import Flags, Floats, Indices

# The best-looking targets of a move that are checked against the limits on sites.
_TARGETS = 30
_ROUNDS, _PATIENCE = 1200, 25
# Shakes in a row that find nothing, for each site that has a vehicle.
_SHAKES = 4


class FleetSearch:
    def __init__(self, case: Case, calls: Calls) -> None:
        self.case, self.calls, self.limits = case, calls, site_limits(case)
        shape = (case.usable.size, calls.worth.size)
        self.by_site = csr_array((np.ones(calls.call.size), (calls.site, calls.call)), shape=shape)
        self.by_call = self.by_site.T.tocsr()
        self.all_busy = calls.busy ** np.arange(calls.vehicles + 1)
        # The placement that was priced last, and its vehicles in reach of each call. The next differs little.
        self._last, self._in_reach = np.zeros(shape[0], np.intp), np.zeros(shape[1], np.intp)
        # Per site, what no plan with a vehicle there passes. `bound` lowers it.
        self.ceiling = np.where(case.usable, np.inf, -np.inf)

    def improved(self, opened: Flags, deadline: Deadline) -> tuple[Flags, Indices] | None:
        """The open sites and their vehicles, from these sites on. None where those have no room for the fleet."""
        calls, stationed = self.calls, np.zeros(opened.size, np.intp)
        if opened.sum() * calls.per_site < calls.vehicles:
            return None
        for _ in range(calls.vehicles):
            room = opened & (stationed < calls.per_site)
            stationed[np.argmax(np.where(room, self._gains(stationed), -1.0))] += 1
        return self._descended(opened, stationed, deadline)

    def shaken(
        self, opened: Flags, stationed: Indices, enough: float, deadline: Deadline
    ) -> tuple[Flags, Indices]:
        """The best plan found, until one is `enough`, by emptying a few sites at random and searching on."""
        random, best, idle = np.random.default_rng(self.case.settings.seed), self.calls.value(stationed), 0
        while best < enough and idle < _SHAKES * np.count_nonzero(stationed) and not deadline.passed:
            trial, idle = (opened, stationed), idle + 1
            for site in random.permutation(np.flatnonzero(stationed))[: random.integers(1, 4)].tolist():
                for count in [1] * trial[1][site] if random.random() < 0.5 else [int(trial[1][site])]:
                    liking = random.random(opened.size) * (np.arange(opened.size) != site)
                    trial = self._move(*trial, site, count, liking) or trial
            trial = self._descended(*trial, deadline)
            if (value := self.calls.value(trial[1])) > best * (1 + 1e-9):
                (opened, stationed), best, idle = trial, value, 0
        return opened, stationed

    def _descended(self, opened: Flags, stationed: Indices, deadline: Deadline) -> tuple[Flags, Indices]:
        moved = True
        while moved and not deadline.passed:
            moved = False
            for site in np.flatnonzero(stationed).tolist():
                for count in sorted({1, int(stationed[site])}):
                    if count <= stationed[site] and (better := self._move(opened, stationed, site, count)):
                        (opened, stationed), moved = better, True
        return opened, stationed

    def _gains(self, stationed: Indices) -> Floats:
        """Per site, the worth in its reach that no vehicle answers."""
        starts, call = self.by_site.indptr, self.by_site.indices
        for site in np.flatnonzero(stationed != self._last).tolist():
            self._in_reach[call[starts[site] : starts[site + 1]]] += stationed[site] - self._last[site]
        self._last[:] = stationed
        return self.by_site @ (self.calls.worth * self.all_busy[self._in_reach])

    def _move(
        self, opened: Flags, stationed: Indices, site: int, count: int, liking: Floats | float = 1.0
    ) -> tuple[Flags, Indices] | None:
        """`count` vehicles to a better site, which may open: as a further one, or in place of one that is empty.

        `liking` scales what each site seems to gain.
        """
        left = stationed.copy()
        left[site] -= count
        gains = self._gains(left) * liking
        better = np.flatnonzero(
            self.case.usable & (left + count <= self.calls.per_site) & (gains > gains[site] * (1 + 1e-9))
        )
        better = better[np.argsort(-gains[better], kind="stable")]
        empty = np.flatnonzero(opened & (left == 0) & ~self.case.fixed)[:_TARGETS]
        for target in [*better[:_TARGETS], *better[opened[better]][:1]]:
            for shut in [] if opened[target] else [None, *empty]:
                trial = opened.copy()
                trial[target] = True
                if shut is not None:
                    trial[shut] = False
                if self.limits.allow(trial):
                    opened = trial
                    break
            if opened[target]:
                left[target] += count
                return opened, left
        return None

    def bound(self, stationed: Indices, gap: float, deadline: Deadline) -> float:
        """No plan does better. Of the limits on sites it keeps only their number.

        With f(k) = 1 − busy^k, a call gets at most f(Σ v_j) and at most Σ f(v_j) over the sites in reach.
        `mix` blends the two, and `price` is what a vehicle in reach is worth to it, both per unit of worth.
        """
        calls, case = self.calls, self.case
        free = np.flatnonzero(case.usable & ~case.fixed)
        most = self.limits.among(free, case.fixed).count_range()[1]
        answered, known = 1 - self.all_busy, calls.value(stationed)
        steps = np.diff(answered)
        price, mix = (1 - calls.busy) * calls.busy ** (self.by_call @ stationed), np.zeros(calls.worth.size)
        best, step, idle = float(calls.worth.sum() * answered[-1]), 1.0, 0
        for _ in range(_ROUNDS):
            if deadline.passed or best - known <= gap * best or step < 1e-3:
                break
            wanted = np.searchsorted(-steps, -price / np.maximum(1 - mix, 1e-12))
            by_count: Floats = np.outer(self.by_site @ (calls.worth * price), np.arange(calls.per_site + 1.0))
            by_count += np.outer(self.by_site @ (calls.worth * mix), answered[: calls.per_site + 1])
            of_sites, placed, staffing = self._placed(by_count, free, most)
            value = of_sites + float(calls.worth @ ((1 - mix) * answered[wanted] - price * wanted))
            self.ceiling = np.minimum(self.ceiling, value + staffing)
            idle = 0 if value < best else idle + 1
            best, step = min(best, value), step / 2 if idle and idle % _PATIENCE == 0 else step
            by_price = self.by_call @ placed - wanted
            by_mix = self.by_call @ answered[placed] - answered[wanted]
            by_price[(price == 0) & (by_price > 0)] = 0
            by_mix[((mix == 0) & (by_mix > 0)) | ((mix == 1) & (by_mix < 0))] = 0
            if not (size := float(calls.worth @ (by_price**2 + by_mix**2))):
                break
            length = step * (value - known) / size
            price, mix = np.maximum(price - length * by_price, 0), np.clip(mix - length * by_mix, 0, 1)
        return best * (1 + 1e-11)

    def _placed(self, by_count: Floats, free: Indices, most: int) -> tuple[float, Indices, Floats]:
        """A bound on the best placement, given each site's value by its vehicles, and a placement near it.

        Third is how the bound changes where each site must have a vehicle. A toll on each vehicle stands for the
        size of the fleet, and every toll gives a bound.
        """
        counts, vehicles = np.arange(by_count.shape[1]), self.calls.vehicles
        low, high, found = 0.0, float(by_count[:, 1].max(initial=0.0)), []
        for _ in range(16):
            toll = (low + high) / 2
            net = by_count - toll * counts
            placed, value = net.argmax(axis=1), net.max(axis=1)
            used = self.case.fixed.copy()
            chosen = free[np.argsort(-value[free], kind="stable")[:most]]
            used[chosen] = True
            staffing = net[:, 1:].max(axis=1) - np.where(used, value, value[chosen].min(initial=np.inf))
            found.append((toll * vehicles + float(value[used].sum()), placed * used, staffing))
            if (total := found[-1][1].sum()) == vehicles:
                break
            low, high = (toll, high) if total > vehicles else (low, toll)
        return min(found, key=lambda one: one[0])
