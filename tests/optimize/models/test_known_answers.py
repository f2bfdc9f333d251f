"""Small cases that a person can check, and the published values."""

import csv
from pathlib import Path

import numpy as np
import pytest

from benchmarks import optima
from optimize.errors import WrongPlanError
from optimize.models import models
from optimize.prepare import prepare
from optimize.problem import Problem, Scenario
from optimize.settings import Settings
from optimize.solution import Assignments, Outcome
from optimize.solve import conclude, solve

EXAMPLES = Path(__file__).parents[3] / "examples"
LINE = np.abs(np.subtract.outer([0, 10, 20], [0, 10, 20]))


@pytest.fixture(params=["auto", "exact"])
def run(request):
    return lambda problem, model, **keys: solve(problem, model, solver=request.param, **keys)


def test_capacity_does_not_switch_the_limit_off(run):
    plan = run(Problem([[2, 30], [30, 2]], [10, 10], capacity=[20, 10]), "set_cover", within=5)
    assert (plan.open, plan.objective) == ([0, 1], 2)


def test_the_median_weighs_people(run):
    plan = run(Problem([[1, 9], [9, 1]], [10, 20]), "p_median", add=1)
    assert (plan.status, plan.open, plan.objective) == ("optimal", [1], 110)


@pytest.mark.parametrize(
    ("model", "keys"),
    [("max_cover", {"within": 2}), ("p_median", {}), ("p_center", {}), ("p_dispersion", {})],
)
def test_existing_shops_stay_and_shuffled_rows_give_the_same_ids(run, model, keys):
    xy = np.array([(x, y) for x in range(4) for y in range(4)])
    ids, role = np.array([f"shop {k}" for k in range(16)]), np.array(["candidate"] * 16)
    role[[0, 5, 15]] = "existing"
    answers = []
    for seed in range(4):
        rows, columns = np.random.default_rng(seed).permuted([np.arange(16)] * 2, axis=1)
        travel = np.abs(xy[rows, None] - xy[columns]).sum(axis=2)
        problem = Problem(
            travel, role=role[columns], site_xy=xy[columns], demand_ids=ids[rows], site_ids=ids[columns]
        )
        plan = run(problem, model, add=2, **keys)
        goes = plan.nearest["base"]
        assert (travel[goes.demand, goes.site] == goes.travel).all()
        answers.append(
            (set(ids[columns][plan.open]), dict(zip(ids[rows], ids[columns][goes.site], strict=True)))
        )
    assert len(answers[0][0]) == 5
    assert answers[0][0] >= set(ids[[0, 5, 15]])
    assert all(answer == answers[0] for answer in answers)


def test_split_cover_fills_the_larger_site(run):
    plan = run(
        Problem(np.ones((2, 2)), [80, 70], capacity=[100, 120]), "max_cover", within=5, add=1, split=True
    )
    assert plan.open == [1]
    assert (plan.objective, plan.metrics["unserved_in_reach_weight"]) == pytest.approx((120, 30))


@pytest.mark.parametrize("capacity", [None, 10])
def test_zones_with_slack_go_to_their_nearest_centre(run, capacity):
    travel = [[9, 50], [1, 2], [3, 2], [8, 1], [50, 9]]
    plan = run(Problem(travel, capacity=capacity), "p_center", add=2)
    assert (plan.objective, plan.assignments["base"].site.tolist()) == (9, [0, 0, 1, 1, 1])


def test_the_best_two_sites_do_not_hold_the_best_one(run):
    problem = Problem(LINE, [100, 60, 100])
    kept = problem.replace(role=["candidate", "existing", "candidate"])
    plans = run(problem, "p_median", add=1), run(problem, "p_median", add=2), run(kept, "p_median", add=1)
    assert [plan.objective for plan in plans] == [2000, 600, 1000]
    assert [plan.open for plan in plans[:2]] == [[1], [0, 2]]


def test_time_running_out_is_neither_optimal_nor_infeasible():
    case = prepare(Problem([[1, 9], [9, 1]], [10, 20]), models()["p_median"], Settings(add=1))
    plan = conclude(case, Outcome(np.array([1]), 110.0, bound=100.0))
    assert (plan.status, plan.gap) == ("feasible", pytest.approx(0.091, abs=1e-3))
    plan = solve(case.problem, "p_median", add=1, solver="exact", time_limit=1e-9)
    assert (plan.status, plan.objective, plan.open) == ("no_plan", None, [])
    assert "time_limit" in plan.reason


@pytest.mark.parametrize(
    ("keys", "outcome", "fault"),
    [
        ({"add": 1}, Outcome(np.array([1]), 1999.0), "claims"),
        ({"add": 1}, Outcome(np.array([1]), 2000.0, bound=2001.0), "beyond the bound"),
        ({"add": 1}, Outcome(np.array([0, 2]), 600.0), "adds 2 sites"),
        ({"add": 1, "candidates": [0]}, Outcome(np.array([1]), 2000.0), "barred"),
        ({"budget": 1}, Outcome(np.array([0, 2]), 600.0), "budget"),
        ({"add": 2, "spacing": 25}, Outcome(np.array([0, 2]), 600.0), "spacing"),
        ({"add": 1, "max_travel": 10}, Outcome(np.array([0]), 600.0), "not served"),
        (
            {"add": 1, "capacity": True},
            Outcome(
                np.array([1]),
                2000.0,
                assignments={"base": Assignments(np.arange(3), np.ones(3, int), np.zeros(3), np.ones(3))},
            ),
            "capacity",
        ),
    ],
)
def test_the_evaluator_catches_a_wrong_claim(keys, outcome, fault):
    problem = Problem(LINE, [100, 60, 100], cost=1, capacity=200, separation=LINE)
    with pytest.raises(WrongPlanError, match=fault):
        conclude(prepare(problem, models()["p_median"], Settings(**{"capacity": False, **keys})), outcome)


def test_a_light_zone_decides_between_plans_that_serve_the_heavy_one_equally(run):
    travel = [[0, 0, 9], [5, 4, 0]]
    plan = run(Problem(travel, [1e9, 1e-6]), "p_median", add=1)
    assert (plan.status, plan.open, plan.objective) == ("optimal", [1], pytest.approx(4e-6, abs=0))


def test_a_budget_is_not_passed_by_a_solver_s_tolerance(run):
    problem = Problem(np.where(np.eye(3), 0, 9), [5, 4, 3], cost=[1e9, 10, 20])
    assert run(problem, "max_cover", within=1, budget=1e9).objective == 7


def test_nothing_closes_or_is_bought_for_no_gain(run):
    problem = Problem(np.ones((2, 4)), role=["existing", "existing", "candidate", "candidate"], cost=1)
    plan = run(problem, "max_cover", within=2, budget=5, may_close=True)
    assert (plan.open, plan.closed) == ([0, 1], [])


def test_capacity_is_used_in_full_in_scenarios_that_are_not_the_worst():
    scenarios = {"dry": Scenario(0.5), "wet": Scenario(0.5, 2)}
    problem = Problem([[1], [4], [4]], [1, 5, 6], capacity=11, scenarios=scenarios)
    plan = solve(problem, "worst_case_cover", within=5, add=1)
    assert (plan.objective, plan.metrics["scenarios"]["dry"]["covered_weight"]) == (1, 11)


def palembang(name):
    with (EXAMPLES / "palembang" / name).open() as file:
        header, *rows = csv.reader(file)
    return Problem([[float(cell or "inf") for cell in row[1:]] for row in rows], site_ids=header[1:])


def test_palembang_set_cover_then_median(run):
    points, villages = palembang("within_500_m.csv"), palembang("metres.csv")
    for barred, taken in (("p2", "p3"), ("p3", "p2")):
        others = [column for column, site in enumerate(points.site_ids) if site != barred]
        cover = run(points, "set_cover", within=500, candidates=others)
        assert {points.site_ids[site] for site in cover.open} == {taken, "p6", "p7", "p8", "p9", "p10"}
    assert run(points, "set_cover", within=500).objective == 6
    medians = [run(villages, "p_median", add=p).objective for p in range(1, 7)]
    assert medians == [15550, 12550, 11450, 10650, 10400, 10400]
    assert [run(villages, "p_center", add=p).objective for p in range(1, 7)] == [5500] * 6


QUICK = {"SF205x16", "scp41", "scp42", "cap41", "cap71", "pmedcap02", "GKD_d_1_n50_coor", "SOM-a_11_n50_m5"}


@pytest.mark.parametrize("name", optima.SETS)
def test_published_optima_are_proven(reference, name):
    results = [optima.check(reference, row) for row in optima.cases(reference, name) if row.instance in QUICK]
    assert results
    assert [result for result in results if not result.met] == []
