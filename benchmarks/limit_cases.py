"""A generated city with one everyday limit at a time, and the greedy plan that a planner would script for each."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from optimize.problem import Problem, Scenario
from optimize.travel import Flags, Floats

SIDE_KM, MINUTES_A_KM, DISTRICTS = 30.0, 3.0, 14
SITES, WITHIN, RUSH = 20, 8.0, 1.4
_ROWS_AT_ONCE = 1000


@dataclass(frozen=True)
class ClusteredCity:
    minutes: Floats  # demand × sites
    people: Floats
    cost: Floats
    site_xy: Floats

    @classmethod
    def drawn(cls, demand: int, sites: int, seed: int) -> "ClusteredCity":
        """Round districts of unequal size, with a sixth of all places scattered between them."""
        from scipy.spatial.distance import cdist

        random = np.random.default_rng([seed, demand, sites])
        centre = SIDE_KM * (0.1 + 0.8 * random.random((DISTRICTS, 2)))
        radius, size = random.uniform(0.8, 3.0, (DISTRICTS, 1)), random.gamma(2.0, size=DISTRICTS)
        home = np.searchsorted(np.cumsum(size), size.sum() * random.random(demand + sites))
        urban = np.clip(random.normal(centre[home], radius[home]), 0, SIDE_KM)
        xy = np.where(random.random((home.size, 1)) < 1 / 6, SIDE_KM * random.random(urban.shape), urban)
        minutes = cdist(MINUTES_A_KM * xy[:demand], MINUTES_A_KM * xy[demand:])
        people, cost = np.ceil(55 * np.exp(0.7 * random.normal(size=demand))), random.integers(50, 151, sites)
        return cls(minutes, people, cost.astype(np.float64), xy[demand:])


@dataclass(frozen=True)
class LimitCase:
    """`room` is each site's capacity, as a multiple of an even share of the people."""

    model: str
    keys: dict[str, Any]
    priced: bool = False
    room: float | None = None
    scenarios: dict[str, Scenario] = field(default_factory=dict)

    @property
    def covers(self) -> bool:
        return self.model.endswith("cover")

    @property
    def reach(self) -> float:
        """The minutes that count as covered in the slowest scenario."""
        return WITHIN / max((scenario.multiplier for scenario in self.scenarios.values()), default=1.0)

    def capacity(self, city: ClusteredCity) -> float | None:
        return None if self.room is None else float(round(self.room * city.people.sum() / SITES))

    def problem(self, city: ClusteredCity) -> Problem:
        sites: dict[str, Any] = {"cost": city.cost if self.priced else None, "capacity": self.capacity(city)}
        return Problem(city.minutes, city.people, site_xy=city.site_xy, scenarios=self.scenarios, **sites)


def limit_cases(demand: int) -> dict[str, LimitCase]:
    cover, charge = {"add": SITES, "within": WITHIN}, {"rate": 0.5 / demand}
    traffic = {"calm": Scenario(0.7), "rush": Scenario(0.3, RUSH)}
    return {
        "plain": LimitCase("max_cover", cover),
        "budget": LimitCase("max_cover", {"budget": 1500, "within": WITHIN}, priced=True),
        "spacing": LimitCase("max_cover", cover | {"spacing": 3.0}),
        "share": LimitCase("set_cover", {"within": WITHIN, "share": 0.9}),
        "worst_case": LimitCase("worst_case_cover", cover, scenarios=traffic),
        "median": LimitCase("p_median", {"add": SITES}),
        "charge": LimitCase("fixed_charge", charge, priced=True),
        "loose_mean": LimitCase("fixed_charge", charge | {"max_mean": 30}, priced=True),
        "max_mean": LimitCase("fixed_charge", charge | {"max_mean": 7}, priced=True),
        "min_share": LimitCase("fixed_charge", charge | {"min_share": 0.8, "within": WITHIN}, priced=True),
        "capacity": LimitCase("max_cover", cover, room=0.9),
        "split": LimitCase("max_cover", cover | {"split": True}, room=0.9),
        "median_capacity": LimitCase("p_median", {"add": SITES}, room=1.3),
    }


def greedy(city: ClusteredCity, case: LimitCase) -> float:
    """The objective of opening the most useful site that fits, again and again."""
    return _greedy_cover(city, case) if case.covers else _greedy_service(city, case)


def _greedy_cover(city: ClusteredCity, case: LimitCase) -> float:
    from scipy.sparse import csr_array

    keys, room = case.keys, case.capacity(city) or np.inf
    near = csr_array(case.reach >= city.minutes.T).astype(np.float64)
    waiting, chosen = city.people.copy(), list[int]()
    while len(chosen) < keys.get("add", np.inf) and (allowed := _allowed(city, case, chosen)).any():
        if 1 - waiting.sum() / city.people.sum() >= keys.get("share", np.inf):
            return len(chosen)
        worth = np.minimum(near @ waiting, room) / (city.cost if case.priced else 1.0)
        chosen.append(site := int(np.argmax((worth + 1) * allowed)))
        homes = near.indices[near.indptr[site] : near.indptr[site + 1]]
        homes = homes[np.argsort(city.minutes[homes, site])]
        waiting[homes[np.cumsum(waiting[homes]) <= room]] = 0
    return float(city.people.sum() - waiting.sum())


def _allowed(city: ClusteredCity, case: LimitCase, chosen: list[int]) -> Flags:
    apart = np.linalg.norm(city.site_xy[:, None] - city.site_xy[chosen], axis=2).min(axis=1, initial=np.inf)
    allowed = apart >= case.keys.get("spacing", 0.0)
    allowed[chosen] = False
    return allowed & (city.cost[chosen].sum() + city.cost <= case.keys.get("budget", np.inf))


def _greedy_service(city: ClusteredCity, case: LimitCase) -> float:
    keys, people, rate = case.keys, city.people, case.keys.get("rate", 1.0)
    trips, chosen = city.minutes.max(axis=1), list[int]()
    while len(chosen) < keys.get("add", np.inf):
        saved, reached = np.zeros((2, city.cost.size))
        for first in range(0, people.size, _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            saved += people[rows] @ np.maximum(trips[rows, None] - city.minutes[rows], 0)
            if "min_share" in keys:
                reached += (people * (trips > WITHIN))[rows] @ (city.minutes[rows] <= WITHIN)
        short = people[trips <= WITHIN].sum() < keys.get("min_share", 0) * people.sum()
        site = int(np.argmax((reached if short else saved) / (city.cost if case.priced else 1.0)))
        served = not short and np.average(trips, weights=people) <= keys.get("max_mean", np.inf)
        if case.priced and chosen and served and rate * saved[site] <= city.cost[site]:
            return float(city.cost[chosen].sum() + rate * people @ trips)
        chosen.append(site)
        trips = np.minimum(trips, city.minutes[:, site])
    capacity = case.capacity(city)
    return float(people @ trips) if capacity is None else _filled(city.minutes[:, chosen], people, capacity)


def _filled(minutes: Floats, people: Floats, capacity: float) -> float:
    """The travel when each goes to the nearest site with room, those who lose most by their second choice first."""
    two_nearest = np.partition(minutes, 1, axis=1)[:, :2]
    room, travel = np.full(minutes.shape[1], capacity), 0.0
    for home in np.argsort(-np.ptp(two_nearest, axis=1)):
        site = np.argmin(np.where(room >= people[home], minutes[home], np.inf))
        room[site] -= people[home]
        travel += people[home] * minutes[home, site]
    return travel
