"""Seeded random problems with everything that a fast path has to honour."""

import itertools

import numpy as np

from optimize.errors import WrongPlanError
from optimize.evaluate.verify import rescore
from optimize.keys import settings_from
from optimize.models import models
from optimize.prepare import prepare
from optimize.problem import Problem, Scenario
from optimize.solution import Outcome

MODELS = ("max_cover", "set_cover", "p_median", "p_center", "fixed_charge")


def random_case(model, seed, rows=14, sites=8, extreme=False):
    """A problem and its keys. `extreme` spreads the weights from 1e-6 to 1e9."""
    random = np.random.default_rng([seed, *model.encode()])

    def often(chance):
        return random.random() < chance

    def table():
        travel = (
            random.integers(0, 10, (rows, sites)) * 1.0 if whole else random.uniform(0, 10, (rows, sites))
        )
        travel[:, -1] = travel[:, -2]
        return np.where(random.random(travel.shape) < missing, np.inf, travel)

    whole, missing = often(0.4), random.choice([0, 0, 0.2, 0.5])
    weight = random.integers(0, 5, rows) * 1.0 if whole else random.uniform(0, 9, rows)
    if extreme:
        weight = 10 ** random.uniform(-6, 9, rows)
    weight[:2] = 0, 1
    role = random.choice(
        ["candidate", "existing", "forbidden"], sites, p=[1, 0, 0] if often(0.5) else [0.8, 0.15, 0.05]
    )
    role[-3:] = "candidate"
    scenarios = None
    if often(0.5):
        flood = Scenario(
            0.2, 1.1, table(), out_of_service=random.random(sites) < 0.15, cut_off=random.random(rows) < 0.1
        )
        scenarios = {"dry": Scenario(0.5), "slow": Scenario(0.3, 1.25), "flood": flood}
    cost = random.integers(0, 20, sites) * 1.0 if whole else random.uniform(1, 30, sites)
    even = often(0.3)
    cost = np.full(sites, 2.0) if even else cost * (weight.mean() if extreme else 1)
    if model == "set_cover" and even and often(0.7):
        cost = None
    problem = Problem(table(), weight, cost=cost, role=role, scenarios=scenarios)

    keys, count = {}, int(random.integers(0 if often(0.2) else 2, max(4, sites // 4)))
    if often(0.2 if model in ("fixed_charge", "set_cover") else 0.75):
        keys["add"] = count
    elif even and problem.cost is not None and often(0.5):
        keys["budget"] = 2.0 * count + 0.5
    elif model not in ("fixed_charge", "set_cover") or often(0.3):
        keys |= {"min_open": count // 2, "max_open": count + 1}
    if often(0.4) and (model != "fixed_charge" or keys.keys().isdisjoint({"add", "budget"})):
        keys["may_close"] = model != "p_center" or "add" in keys
    if model.endswith("cover"):
        keys["within"] = (3.0 if model == "max_cover" else 7.5) * min(1.0, (8 / sites) ** 0.5)
    if model != "max_cover" and often(0.25):
        keys["max_travel"] = 9.0
    if model in ("p_median", "fixed_charge") and often(0.3):
        keys["unserved_penalty"] = float(random.choice([0, 4.5, 1000]))
    if model == "fixed_charge":
        keys["rate"] = float(random.choice([0, 0.37, 1, 1, 1]))
    return problem, keys


def limited_case(model, seed, rows=36, sites=16):
    """A town with several limits at once, each of which is likely to bind."""
    random = np.random.default_rng([seed, *model.encode()])
    homes, places = random.uniform(0, 10, (rows, 2)), random.uniform(0, 10, (sites, 2))
    travel, weight = np.linalg.norm(homes[:, None] - places, axis=2), random.integers(1, 30, rows)
    flood = Scenario(0.4, 1.1, travel * random.uniform(0.7, 1.4, travel.shape))
    problem = Problem(
        travel,
        weight,
        cost=random.integers(5, 20, sites),
        role=["existing"] * (existing := int(random.choice([0, 3]))) + ["candidate"] * (sites - existing),
        site_xy=places,
        scenarios={"dry": Scenario(0.6), "flood": flood} if random.random() < 0.6 else None,
    )
    options = {
        "add": (0.3, 3),
        "budget": (0.4, float(random.integers(35, 55))),
        "max_open": (0.3, 5),
        "spacing": (0.5, random.uniform(2, 3.5)),
        "may_close": (0.6, True),
        "max_travel": (0.3, 6.0),
        "within": (1, 5.5 if model == "backup_cover" else 2.8),
        "share": (1, random.uniform(0.5, 0.8)),
        "rate": (1, float(random.choice([0, 0.01, 0.05]))),
        "unserved_penalty": (0.2, float(random.choice([0.1, 4.0]))),
        "max_mean": (0.6, random.uniform(2.3, 3)),
        "min_share": (0.6, random.uniform(0.5, 0.75)),
    }
    taken = {key: value for key, (chance, value) in options.items() if random.random() < chance}
    keys = {key: value for key, value in taken.items() if models()[model].takes(key)}
    if "may_close" in keys and random.random() < 0.5:
        keys["max_close"] = 1
    if model not in ("set_cover", "fixed_charge") and keys.keys().isdisjoint({"add", "max_open"}):
        keys["budget"] = options["budget"][1]
    return problem, keys


def case_of(problem, model, **keys):
    return prepare(problem, models()[model], settings_from(model, keys))


def brute_force(problem, model, **keys):
    """The best objective of all the sets of sites that the evaluator accepts, or None."""
    case, values = case_of(problem, model, **keys), []
    free, fixed = np.flatnonzero(case.usable & ~case.fixed), np.flatnonzero(case.fixed).tolist()
    for count in range(free.size + 1):
        for chosen in itertools.combinations(free, count):
            if keys.get("add") not in (None, np.count_nonzero(case.new[list(chosen)])):
                continue
            try:
                values.append(rescore(case, Outcome(open=np.array([*fixed, *chosen], int)))[1].objective)
            except WrongPlanError:
                continue
    return (max if model == "max_cover" else min)(values, default=None)
