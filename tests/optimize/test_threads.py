"""Solves in several threads give what they give alone."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from optimize.problem import Problem
from optimize.solve import solve
from optimize.solvers.mip import backends, dispatch

PLANS = [
    ("p_median", {"add": 4}),
    ("max_cover", {"add": 3, "within": 20}),
    ("p_center", {"add": 3}),
    ("p_median", {"add": 4, "solver": "exact"}),
    ("set_cover", {"within": 45, "share": 0.9}),
    ("max_cover", {"add": 3, "within": 20, "solver": "de"}),
    ("competitive", {"add": 2, "within": 40}),
    ("weber", {"add": 2}),
]


def town():
    rng = np.random.default_rng(0)
    demand, sites = rng.random((60, 2)) * 100, rng.random((15, 2)) * 100
    travel = np.linalg.norm(demand[:, None] - sites, axis=2)
    return Problem(travel, rng.integers(1, 50, 60), cost=1, demand_xy=demand, site_xy=sites)


def result(problem, model, keys):
    plan = solve(problem, model, **keys)
    return plan.status, plan.open, plan.objective


def test_two_threads_on_one_problem_give_the_plans_of_one():
    problem, streams = town(), (sys.stdout, sys.stderr)
    twice = [plan for plan in PLANS for _ in range(4)]
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(lambda plan: result(problem, *plan), twice))
    assert together == [result(problem, *plan) for plan in twice]
    assert (sys.stdout, sys.stderr) == streams


def test_a_solve_goes_to_the_worker_while_another_thread_holds_pyomo(monkeypatch):
    plan = (town(), "p_median", {"add": 4, "solver": "exact"})
    alone = result(*plan)
    monkeypatch.setattr(dispatch, "_FIRST_TRY", 0.01)
    with backends.turn(), ThreadPoolExecutor(1) as pool:
        assert pool.submit(result, *plan).result(timeout=120) == alone
