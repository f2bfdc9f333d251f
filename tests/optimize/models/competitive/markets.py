"""Small seeded markets, and their best plans by trying every one in exact decimal arithmetic."""

import itertools
from decimal import Decimal

import numpy as np

from optimize.problem import Problem, Scenario

DECAYS = [
    {"within": 5.0},
    {"sigma": 2.0},
    {"within": 4.0, "sigma": 3.0},
    {"decay": "exponential", "beta": 0.6},
    {"decay": "exponential", "beta": 0.3, "within": 5.0},
    {"decay": "power", "beta": 2.0, "min_travel": 0.5, "within": 6.0},
    # Attractions far below the smallest float, and thousands of orders of magnitude apart.
    {"decay": "exponential", "beta": 300.0},
    {"sigma": 0.15},
    {"decay": "exponential", "beta": 12.0},
]


def small_market(seed, candidates=6, own=3, rivals=2, customers=14, costs=True, scenarios=False):
    random = np.random.default_rng(seed)
    count = candidates + own + rivals
    homes, sites = random.integers(0, 11, (customers, 2)), random.integers(0, 11, (count, 2))
    travel = np.linalg.norm(homes[:, None] - sites, axis=2)
    detours = np.where(random.random(travel.shape) < 0.2, np.inf, travel * 1.3)
    return Problem(
        travel,
        random.integers(0, 100, customers),
        size=random.uniform(1, 5, count),
        cost=random.uniform(0, 120, count) if costs else None,
        role=random.permutation(["candidate"] * candidates + ["existing"] * own + ["competitor"] * rivals),
        site_xy=sites,
        scenarios={
            "usual": Scenario(0.5),
            "slow": Scenario(0.3, 1.5),
            "flood": Scenario(0.2, travel=detours, out_of_service=random.random(count) < 0.3),
        }
        if scenarios
        else None,
    )


class Reckoner:
    """The model as its definition reads."""

    def __init__(self, problem, keys):
        self.problem, self.keys = problem, keys
        self.existing, self.rivals, self.candidates = (
            set(np.flatnonzero(problem.role == role).tolist())
            for role in ("existing", "competitor", "candidate")
        )
        self.customers = [
            (scenario.probability * weight * keys.get("spend", 1), self._attractions(scenario, trips))
            for scenario in problem.scenarios.values()
            for weight, trips in zip(problem.weight, scenario.travel.dense(), strict=True)
        ]
        self.cost = problem.cost
        if self.cost is None:
            today = list(self.existing)
            self.cost = problem.size * self.revenues(self.existing)[today].sum() / problem.size[today].sum()

    def _attractions(self, scenario, trips):
        keys, found = self.keys, {}
        for site, trip in enumerate(trips * scenario.multiplier):
            shut = scenario.out_of_service[site] and site not in self.rivals
            if shut or trip == np.inf or trip > keys.get("within", np.inf) * (1 + 1e-9):
                continue
            if keys.get("decay") == "power":
                decay = Decimal(max(trip, keys["min_travel"])) ** -Decimal(keys["beta"])
            elif keys.get("decay") == "exponential":
                decay = Decimal(-keys["beta"] * trip).exp()
            else:
                decay = Decimal(-(trip**2) / 2 / (keys.get("sigma") or keys["within"] / 2.4477) ** 2).exp()
            found[site] = Decimal(self.problem.size[site]) * decay
        return found

    def revenues(self, own):
        revenue, trading = np.zeros(self.problem.shape[1]), own | self.rivals
        for spend, attractions in self.customers:
            shops = trading & attractions.keys()
            total = sum(attractions[site] for site in shops)
            for site in shops:
                revenue[site] += spend * float(attractions[site] / total)
        return revenue

    def spend_in_reach(self, own):
        return sum(spend for spend, attractions in self.customers if (own | self.rivals) & attractions.keys())

    def profit(self, own):
        closing = self.keys.get("closing_cost", 0.75) * self.cost[list(self.existing - own)].sum()
        return (self.revenues(own) - self.cost)[list(own)].sum() - closing

    def allows(self, own):
        keys, new, closed = self.keys, own - self.existing, self.existing - own
        closable = self.existing if keys.get("may_close") is True else set(keys.get("may_close", ()))
        gaps = [self.problem.separation[one, other] for one in new for other in own - {one}]
        return (
            closed <= closable
            and len(closed) <= keys.get("max_close", np.inf)
            and len(new) == keys.get("add", len(new))
            and keys.get("min_open", 0) <= len(own) <= keys.get("max_open", np.inf)
            and self.cost[list(new)].sum() <= keys.get("budget", np.inf)
            and min(gaps, default=np.inf) >= keys.get("spacing", 0)
        )

    def best(self):
        """The highest profit of any allowed plan, or None."""
        sites = sorted(self.existing | self.candidates)
        plans = (set(plan) for size in range(len(sites) + 1) for plan in itertools.combinations(sites, size))
        return max((self.profit(plan) for plan in plans if self.allows(plan)), default=None)


def mixed_case(seed):
    """A market and keys that combine the decays, limits and scenarios at random."""
    random = np.random.default_rng([seed, 1])
    own = int(random.choice([0, 2, 3]))
    costs = own == 0 or random.random() < 0.7
    problem = small_market(
        seed, 8 - own, own, int(random.choice([0, 2, 4])), 12, costs, random.random() < 0.3
    )
    keys = dict(DECAYS[seed % len(DECAYS)], spend=float(random.choice([0.5, 1, 2])))
    limits = {
        "add": int(random.integers(0, 5)),
        "budget": float(random.uniform(0, 250)),
        "spacing": float(random.integers(2, 6)),
        "min_open": int(random.integers(1, 4)),
        "max_open": int(random.integers(3, 6)),
    }
    keys |= {
        key: value for key, value in limits.items() if random.random() < (0.15 if "open" in key else 0.3)
    }
    if own and random.random() < 0.6:
        some = np.flatnonzero(problem.role == "existing")[1:].tolist()
        keys |= {
            "may_close": random.random() < 0.7 or some,
            "closing_cost": float(random.choice([0, 0.2, 0.75, 1.5])),
        }
        if random.random() < 0.4:
            keys["max_close"] = int(random.integers(0, 2))
    return problem, keys
