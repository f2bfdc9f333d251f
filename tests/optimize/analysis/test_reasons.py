"""Reasons for "no plan": every remedy is checked against brute force."""

import os

import numpy as np
import pytest

from optimize.models import models
from optimize.problem import Problem, Scenario
from optimize.solve import solve
from optimize.solvers.mip.solving import FeasibleSet
from optimize.travel import Travel
from tests.optimize.models.brute_force import optimum
from tests.optimize.models.random_cases import draw

CASES = int(os.environ.get("LOKASI_CASES", 24))
INF = np.inf
TIGHTER = {"budget": -1, "max_mean": -1, "within": -1, "max_travel": -1, "capacity_added": -1}
TIGHTER |= {"share": 1, "min_share": 1, "spacing": 1}


def has_plan(drawn, changes):
    changes = dict(changes)
    problem = drawn.problem
    if "capacity_added" in changes:
        problem = problem.replace(capacity=problem.capacity + changes.pop("capacity_added"))
    return optimum(problem, drawn.model, drawn.keys | changes, 1e-7) is not None


def check_remedies(drawn, plan):
    remedies = plan.details["remedies"]
    if remedies and remedies[0]["together"]:
        assert has_plan(drawn, {remedy["key"]: remedy["value"] for remedy in remedies}), plan.reason
        return
    for remedy in remedies:
        key, value = remedy["key"], remedy["value"]
        assert has_plan(drawn, {key: value}), plan.reason
        if key in ("add", "max_open", "min_open", "max_close"):
            assert not has_plan(drawn, {key: value - int(np.sign(value - drawn.keys[key]))}), plan.reason
        elif key in TIGHTER and value and remedy["smallest"] and "unserved_penalty" not in drawn.keys:
            nearer = value + 2e-6 if key.endswith("share") else value * (1 + 1e-4 * TIGHTER[key])
            if not (key.endswith("share") and nearer > 1) and not (drawn.keys.get("split") and value < 1e3):
                assert not has_plan(drawn, {key: nearer}), (key, plan.reason)


@pytest.mark.parametrize("model", [name for name, model in models().items() if model.form(FeasibleSet)])
def test_each_remedy_gives_a_plan_and_no_smaller_change_does(model):
    checked = 0
    for seed in range(CASES):
        drawn = draw(model, seed)
        if has_plan(drawn, {}):
            continue
        plan = solve(drawn.problem, model, **drawn.keys, solver="exact")
        if plan.status == "infeasible":
            check_remedies(drawn, plan)
            checked += len(plan.details["remedies"])
    assert checked


def abc(**arrays):
    travel = [[3, 20], [20, 4], [12, 15]]
    return Problem(
        travel, [100, 200, 350], demand_ids=list("abc"), site_ids=list("XY"), unit="minutes", **arrays
    )


@pytest.mark.parametrize("solver", ["auto", "exact"])
def test_demand_out_of_reach_is_named_with_its_weight_and_the_limit_that_would_work(solver):
    plan = solve(abc(), "set_cover", within=10, solver=solver)
    assert (plan.status, plan.open, plan.objective) == ("infeasible", [], None)
    assert "c (weight 350, nearest site 12 minutes away)" in plan.reason
    assert "`within = 12`" in plan.reason
    assert "`share = 0.461538`" in plan.reason


def test_a_reason_does_not_depend_on_the_horizon():
    full = abc().travel.dense()

    def further(demand, sites):
        return Travel.from_dense(full[np.ix_(demand, sites)])

    short = abc().replace(
        travel=Travel.from_dense(full, 10), scenarios={"base": Scenario(1, further=further)}
    )
    for model, keys in [
        ("set_cover", {"within": 10}),
        ("backup_cover", {"within": 10, "add": 1}),
        ("p_median", {"max_travel": 10, "add": 2}),
    ]:
        assert solve(short, model, **keys).reason == solve(abc(), model, **keys).reason


def test_without_further_routing_a_reason_says_what_it_cannot_know():
    short = abc().replace(travel=Travel.from_dense(abc().travel.dense(), 10))
    assert (
        "c (weight 350, no route within the travel table's horizon)"
        in solve(short, "set_cover", within=10).reason
    )


def test_a_shortfall_of_capacity_is_given():
    plan = solve(Problem(np.ones((2, 2)), [60, 50], capacity=50), "p_median", add=2, split=True)
    assert "10 short" in plan.reason
    assert "5 more capacity at every site" in plan.reason


def test_a_zone_that_fits_nowhere_is_named():
    plan = solve(Problem(np.ones((2, 2)), [60, 50], capacity=55, demand_ids=["a", "b"]), "p_median", add=2)
    assert "a (load 60; the largest site in reach holds 55) fits nowhere" in plan.reason
    assert "short" not in plan.reason
    assert "`split = true`" in plan.reason


def test_too_few_candidates_counts_those_in_a_hazard():
    plan = solve(abc(safe=[True, False]), "max_cover", within=5, add=2)
    assert "only 1 can open (1 more in a hazard)" in plan.reason
    assert "`add = 1`" in plan.reason


def test_service_levels_that_are_both_missed_are_mended_together():
    plan = solve(abc(cost=1), "fixed_charge", add=2, max_mean=2, min_share=0.9, within=2)
    assert all(remedy["together"] for remedy in plan.details["remedies"])
    assert "`max_mean = 8.15385`" in plan.reason
    assert "`within = 12`" in plan.reason or "`min_share" in plan.reason


def test_no_open_site_is_not_a_perfect_score():
    plan = solve(abc(), "p_median", add=0)
    assert plan.status == "infeasible"
    assert "No site is open" in plan.reason
    assert "`add = 1`" in plan.reason
