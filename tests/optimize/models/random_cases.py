"""Small seeded cases that mix every option a model takes."""

from dataclasses import dataclass

import numpy as np

from optimize.models import models
from optimize.plants import Plants
from optimize.problem import Problem, Scenario


@dataclass
class Drawn:
    problem: Problem
    model: str
    keys: dict


def draw(model, seed, extreme=None, larger=False):
    """Odd seeds have weights, and some loads and costs, from 1e-6 to 1e9.

    `larger` cases get past a solver's presolve, and take brute force about a second.
    """
    rng, spec = np.random.default_rng([seed, *model.encode()]), models()[model]
    extreme = seed % 2 if extreme is None else extreme

    def maybe(chance, key=None):
        return rng.random() < chance and (key is None or spec.takes(key))

    def amounts(count, wide):
        return 10 ** rng.uniform(-6, 9, count) if wide else rng.integers(1, 20, count) * rng.choice([1, 0.37])

    # tests/optimize/test_districts.py enumerates the fairest assignments under capacity.
    capacitated = maybe(0.4, "capacity") and spec.second_measure != "worst_district"
    crowded = not capacitated and not spec.takes("max_mean")
    points, sites = (rng.integers(3, 10), rng.integers(3, 8)) if crowded else (4, rng.integers(2, 5))
    if larger:
        points, sites = (30, 10) if crowded else (5, 4) if spec.takes("max_mean") else (7, 5)

    def table():
        travel = (
            rng.integers(0, 12, (points, sites)) * 1.0 if maybe(0.5) else rng.uniform(0, 12, (points, sites))
        )
        travel[rng.random(travel.shape) < rng.choice([0, 0, 0.15, 0.4])] = np.inf
        if spec.takes("target_share"):
            # The first site is a rival, who must be in somebody's reach.
            travel[0, 0] = 1.0
        return travel

    weight = amounts(points, extreme) * (rng.random(points) > 0.12)
    weight[0] = weight[0] or 1.0
    load = amounts(points, extreme) if maybe(0.4) else weight
    load = load * (weight > 0) if spec.has_plants else load
    cost = amounts(sites, extreme and maybe(0.6))
    capacity = load.sum() * rng.uniform(0.2, 1.2, sites)
    if maybe(0.4):
        capacity = np.array([load[rng.random(points) < 0.6].sum() for _ in range(sites)])
    roles = ["candidate", "existing", "forbidden", "competitor"]
    role = rng.choice(roles, sites, p=[0.65, 0.25, 0.05, 0.05] if maybe(0.6) else [1, 0, 0, 0])
    if spec.takes("target_share"):
        role = np.array(["competitor", *role[1:]])
    scenarios = None
    if maybe(0.5):
        shut, cut_off = rng.random(sites) < 0.15, rng.random(points) < 0.1
        flood = Scenario(0.3, 1.0, table(), out_of_service=shut, cut_off=cut_off)
        scenarios = {"usual": Scenario(0.7), "bad": flood if maybe(0.5) else Scenario(0.3, 1.5)}
    problem = Problem(
        table(),
        weight,
        load=load,
        density=rng.uniform(1, 100, points),
        cost=cost,
        capacity=capacity if capacitated else None,
        size=rng.uniform(1, 3, sites),
        role=role,
        safe=rng.random(sites) > 0.08,
        site_xy=rng.integers(0, 10, (sites, 2)),
        separation=rng.integers(0, 12, (sites, sites)) if maybe(0.4) else None,
        scenarios=scenarios,
        # Supply is free here. tests/optimize/test_rollout.py enumerates plants and shipments.
        plants=Plants(np.zeros((1, sites))) if spec.has_plants else None,
        district=np.arange(points) % 2,
        site_ids=[f"s{k}" for k in rng.permutation(sites)] if maybe(0.3) else None,
    )

    existing, usable = (
        np.flatnonzero(role == "existing"),
        np.flatnonzero((role == "candidate") & problem.safe),
    )
    options = {
        "add": (0.5, int(rng.choice([2, 3, 4] if larger else [0, 1, 1, 2, 2, 2, 3]))),
        "within": (0.3, float(rng.integers(4, 12)) / (2 if larger and crowded else 1)),
        "budget": (0.25, float(cost[rng.random(sites) < 0.6].sum())),
        "min_open": (0.1, int(rng.integers(1, 3))),
        "max_open": (0.15, int(rng.integers(2, 4))),
        "spacing": (0.25, float(rng.integers(1, 6))),
        "max_travel": (0.2, float(rng.integers(6, 14))),
        "may_close": (0.4, True if maybe(0.6) else existing[:1].tolist()),
        "candidates": (0.1, np.flatnonzero(rng.random(sites) < 0.7).tolist()),
        "sites": (0.9, usable[rng.random(usable.size) < 0.4].tolist()),
        "split": (0.4 if not crowded else 0, True),
        "unserved_penalty": (0.3, float(rng.integers(0, 15))),
        "weighting": (0.3, "density"),
        "share": (0.5, float(rng.choice([0.3, 0.5, 0.9, 0.999999]))),
        "rate": (0.5, float(rng.choice([0, 0.01, 2.5]))),
        "max_mean": (0.3, float(rng.integers(2, 9))),
        "min_share": (0.3, float(rng.choice([0.3, 0.6, 1]))),
    }
    keys = {"target_share": float(rng.choice([0.3, 0.6, 0.8]))} if spec.takes("target_share") else {}
    keys |= {key: value for key, (chance, value) in options.items() if maybe(chance, key)}
    options |= {"vehicles": (1, 2), "busy": (1, 0.25)}
    for need in [*spec.required, *(["within"] if "min_share" in keys else [])]:
        choices = [need] if isinstance(need, str) else need
        if not keys.keys() & choices:
            keys[choices[0]] = options[choices[0]][1]
    if capacitated and spec.scores_given_sites:
        # Without a price, several assignments serve the most weight, and their travel differs.
        keys["unserved_penalty"] = options["unserved_penalty"][1]
    if "may_close" in keys and maybe(0.3, "max_close"):
        keys["max_close"] = int(rng.integers(0, 2))
    if spec.takes("spend"):
        keys.setdefault("within", options["within"][1])
    return Drawn(problem, model, keys)
