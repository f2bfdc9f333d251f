"""`busy_cover` against an enumeration that shares no code with the product."""

import itertools

import numpy as np
import pytest

import lokasi
from optimize.case import Deadline
from optimize.keys import settings_from
from optimize.models import models
from optimize.models.busy_cover.fleet import Calls
from optimize.models.busy_cover.search import FleetSearch
from optimize.prepare import prepare

LIMITS = [
    {},
    {"add": 1},
    {"add": 2, "max_per_district": 2},
    {"budget": 12},
    {"max_open": 2, "may_close": True},
    {"add": 2, "max_travel": 9},
    {"add": 2, "min_district_share": 0.5},
]


def drawn(seed):
    rng = np.random.default_rng(seed)
    travel, weight, cost = (
        rng.integers(1, 11, (9, 5)),
        rng.integers(0, 9, 9) + np.eye(2, 9).sum(0),
        rng.integers(3, 10, 5),
    )
    fleet = {
        "vehicles": int(rng.integers(1, 5)),
        "busy": [0.0, 0.3, 0.7][seed % 3],
        "max_per_site": 2 + seed % 2,
    }
    problem = lokasi.Problem(
        travel,
        weight,
        cost=cost,
        role=["existing"] + ["candidate"] * 4,
        district=np.arange(9) % 2,
        site_district=[0, 0, 0, 1, 1],
        site_ids=list("edcba"),
        scenarios={
            "dry": lokasi.Scenario(0.6),
            "wet": lokasi.Scenario(0.4, 1.25, out_of_service=np.arange(5) == 2),
        },
    )
    trips = [(0.6, travel), (0.4, np.where(np.arange(5) == 2, np.inf, 1.25 * travel))]
    return problem, {"within": 4, **fleet, **LIMITS[seed % len(LIMITS)]}, (trips, weight, cost)


def worth(data, keys, stationed):
    trips, weight, _ = data
    near = sum(p * ((own <= 4) @ stationed > 0) for p, own in trips)
    if any(
        near[d::2] @ weight[d::2] < keys.get("min_district_share", 0) * weight[d::2].sum() - 1e-9
        for d in (0, 1)
    ):
        return None
    if "max_travel" in keys and not all(((own <= keys["max_travel"]) @ stationed).all() for _, own in trips):
        return None
    return sum(p * weight @ (1 - keys["busy"] ** ((own <= 4) @ stationed)) for p, own in trips)


def enumerated(data, keys):
    found = []
    for opened in map(np.array, itertools.product((0, 1), repeat=5)):
        if (
            (opened[0] or "may_close" in keys)
            and opened[1:].sum() == keys.get("add", opened[1:].sum())
            and opened.sum() <= keys.get("max_open", 5)
            and opened[1:] @ data[2][1:] <= keys.get("budget", 99)
            and opened[:3].sum() <= keys.get("max_per_district", 5)
        ):
            placings = itertools.product(*(range(keys["max_per_site"] * one + 1) for one in opened))
            found += [worth(data, keys, np.array(one)) for one in placings if sum(one) == keys["vehicles"]]
    return max((value for value in found if value is not None), default=None)


@pytest.mark.parametrize("seed", range(21))
def test_a_plan_equals_the_enumeration(seed):
    problem, keys, data = drawn(seed)
    best, plan = enumerated(data, keys), lokasi.solve(problem, "busy_cover", **keys)
    assert plan.status == ("infeasible" if best is None else "optimal")
    if best is not None:
        stationed = np.array([plan.details["vehicles"].get(site, 0) for site in "edcba"])
        assert plan.objective == pytest.approx(best) == worth(data, keys, stationed)
        case = prepare(problem, models()["busy_cover"], settings_from("busy_cover", keys))
        poor = np.eye(5, dtype=int)[0]
        assert FleetSearch(case, Calls.of(case, case.usable)).bound(poor, 0.0, Deadline(np.inf)) >= best * (
            1 - 1e-9
        )


def test_sites_are_ruled_out_without_losing_the_best_plan():
    for seed in range(4):
        rng = np.random.default_rng(seed)
        near, weight = rng.random((40, 16)) < 0.2, rng.integers(1, 30, 40)
        fleets = (one for one in itertools.combinations_with_replacement(range(16), 4) if len(set(one)) <= 3)
        best = max(weight @ (1 - 0.4 ** near[:, fleet].sum(axis=1)) for fleet in fleets)
        plan = lokasi.solve(
            lokasi.Problem(2.0 - near, weight), "busy_cover", within=1, add=3, vehicles=4, busy=0.4
        )
        assert (plan.status, plan.objective) == ("optimal", pytest.approx(best))


def test_a_station_without_a_vehicle_covers_nobody():
    problem = lokasi.Problem([[1, 9], [9, 1]], [10, 30], role=["existing"] * 2)
    plan = lokasi.solve(problem, "busy_cover", within=2, vehicles=1, busy=0.2)
    assert (plan.objective, plan.metrics["covered_weight"], plan.details["vehicles"]) == (24, 30, {"1": 1})


def test_a_fleet_without_room_names_its_keys():
    plan = lokasi.solve(
        lokasi.Problem([[1, 9]]), "busy_cover", within=2, add=1, vehicles=3, busy=0.2, max_per_site=2
    )
    assert plan.status == "infeasible"
    assert "`vehicles`" in plan.reason
