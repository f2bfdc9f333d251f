import math
import subprocess
import sys

import numpy as np
import pytest

from optimize.case import Deadline
from optimize.errors import InputError
from optimize.keys import refusals
from optimize.problem import Problem
from optimize.solve import solve
from optimize.solvers.search.ga import wheel
from optimize.stopping import TRACE_POINTS, Progress, StopRule

RANDOM = ["de", "ga", "pso"]
ALL = [*RANDOM, "greedy_reduction"]
NEVER = Deadline(math.inf)


@pytest.fixture(scope="module")
def town():
    rng = np.random.default_rng(3)
    xy = rng.uniform(0, 100, (80, 2))
    return Problem(np.hypot(*(xy[:, None] - xy).T), rng.integers(1, 50, 80), cost=rng.integers(500, 2000, 80))


def follow(rule, objectives, **keys):
    progress = Progress(rule, NEVER, **keys)
    for objective in objectives:
        progress.record(objective)
        if progress.done:
            break
    return progress


@pytest.mark.parametrize(
    ("rule", "keys", "ending"),
    [
        ({"iterations": 3}, {}, (3, "iterations")),
        ({"stall": 2}, {}, (3, "stall")),
        ({"bound_share": 0.9}, {"bound": 63}, (4, "bound_share")),
        ({}, {"bound": 50}, (5, "gap")),
        ({"bound_share": 0.9}, {"bound": 100, "maximize": True}, (0, "bound_share")),
    ],
)
def test_the_first_limit_reached_ends_the_run(rule, keys, ending):
    progress = follow(StopRule(**rule), [90, 80, 80, 85, 70, 50, 50], **keys)
    assert (progress.iteration, progress.reason) == ending


def test_a_limit_of_the_users_replaces_both_defaults():
    assert StopRule(iterations=500).or_else(iterations=9, stall=3) == StopRule(iterations=500)
    assert StopRule(bound_share=0.5).or_else(stall=3) == StopRule(bound_share=0.5, stall=3)


def test_a_long_trace_is_thinned_and_keeps_both_ends():
    trace = follow(StopRule(), [*range(5000, 0, -1), 7]).trace
    assert len(trace) <= TRACE_POINTS + 2
    assert [point[1:] for point in (trace[0], *trace[-2:])] == [(0, 5000), (4999, 1), (5000, 1)]


@pytest.mark.parametrize("solver", RANDOM)
def test_a_run_repeats_from_its_seed_and_differs_with_another(town, solver):
    def run(seed):
        plan = solve(town, "p_median", add=8, solver=solver, seed=seed, search={"iterations": 12})
        assert plan.details["search"] == {"iterations": 12, "stopped_by": "iterations"}
        assert plan.trace[-1][1:] == (12, pytest.approx(plan.objective))
        return plan.open, [point[1:] for point in plan.trace]

    assert run(5) == run(5) != run(6)


@pytest.mark.parametrize("solver", ALL)
@pytest.mark.parametrize(
    ("model", "keys"),
    [("max_cover", {"add": 4, "within": 20}), ("p_median", {"add": 4}), ("fixed_charge", {})],
)
def test_the_defaults_come_near_the_proven_optimum(town, solver, model, keys):
    optimum = solve(town, model, solver="exact", **keys).objective
    plan = solve(town, model, solver=solver, **keys)
    assert plan.objective == pytest.approx(optimum, rel=0.12 if solver == "greedy_reduction" else 0.04)
    assert plan.status == "feasible"


@pytest.mark.parametrize("solver", ALL)
def test_a_search_is_optimal_where_its_bound_proves_it(town, solver):
    plan = solve(town, "max_cover", add=1, within=20, solver=solver)
    assert (plan.status, plan.details["search"]["stopped_by"]) == ("optimal", "gap")
    assert plan.objective == (town.weight @ (town.travel.dense() <= 20)).max()


def test_a_share_of_the_bound_ends_a_search_early(town):
    plan = solve(town, "max_cover", add=3, within=15, solver="de", search={"bound_share": 0.8})
    assert plan.details["search"]["stopped_by"] == "bound_share"
    assert 0.8 * plan.bound <= plan.objective < plan.bound


@pytest.mark.parametrize("solver", ALL)
def test_out_of_time_a_search_still_gives_a_plan(town, solver):
    plan = solve(town, "p_median", add=5, solver=solver, time_limit=1e-9, search={"iterations": 10**9})
    assert (plan.status, len(plan.open), plan.details["search"]["stopped_by"]) == (
        "feasible",
        5,
        "time_limit",
    )


@pytest.mark.parametrize("solver", ALL)
@pytest.mark.parametrize("keys", [{"add": 81}, {"add": 2, "budget": 10}, {"add": 1, "max_travel": 25}])
def test_a_search_never_claims_that_no_plan_exists(town, solver, keys):
    plan = solve(town, "p_median", solver=solver, search={"stall": 2}, **keys)
    assert (plan.status, plan.open) == ("no_plan", [])
    assert "auto" in plan.reason


@pytest.mark.parametrize("solver", RANDOM)
def test_nothing_is_closed_or_spent_without_a_gain(solver):
    travel = [[1, 1, 9, 9, 9], [9, 9, 1, 1, 9]]
    problem = Problem(travel, cost=[1, 1, 5, 2, 1], role=["existing"] * 2 + ["candidate"] * 3)
    plan = solve(problem, "max_cover", within=2, budget=100, may_close=True, solver=solver)
    assert (plan.open, plan.closed) == ([0, 1, 3], [])


def test_greedy_reduction_minds_the_price_of_a_site():
    problem = Problem([[1, 1, 9], [1, 9, 1]], cost=[10, 1, 1])
    assert solve(problem, "set_cover", within=1, solver="greedy_reduction").open == [1, 2]


@pytest.mark.parametrize("solver", RANDOM)
@pytest.mark.parametrize("share", [1, 0.8])
def test_a_set_cover_sheds_its_spare_sites_at_once(town, solver, share):
    keys = {"within": 20, "share": share}
    plan = solve(town, "set_cover", solver=solver, search={"iterations": 10}, **keys)
    assert plan.objective <= 1.2 * solve(town, "set_cover", **keys).objective


def test_the_wheel_favours_better_plans_and_shuns_those_that_break_a_limit():
    assert wheel(np.array([[0, 10.0, 0], [0, 30, 0], [0, 40, 0], [1, 0, 0]])).tolist() == [0.75, 0.25, 0, 0]
    assert wheel(np.array([[1.0, 10, 0], [3, 0, 0]])).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("model", "keys", "named"),
    [
        ("p_dispersion", {"solver": "de"}, "cannot solve `p_dispersion`"),
        ("weber", {"solver": "ga"}, "cannot solve `weber`"),
        ("p_median", {"solver": "pso", "split": True}, "`split`"),
        ("p_median", {"solver": "greedy_reduction", "may_close": True}, "`may_close`"),
        ("p_median", {"solver": "de", "search": {"mutation": 0.1}}, "no `search.mutation`"),
        ("p_median", {"solver": "ga", "search": {"mutation": 2}}, "`search.mutation` cannot be 2"),
        ("p_median", {"solver": "ga", "search": {"stall": "5"}}, "`search.stall` cannot be '5'"),
    ],
)
def test_what_a_search_cannot_honour_is_refused_by_name(model, keys, named):
    assert named in " ".join(refusals(model, {"add": 2, **keys}))


def test_capacity_is_refused_unless_it_is_switched_off():
    problem = Problem([[1, 2]], capacity=[5, 5])
    with pytest.raises(InputError, match="capacity = false"):
        solve(problem, "p_median", add=1, solver="de")
    assert solve(problem, "p_median", add=1, solver="de", capacity=False).open == [0]


def test_a_population_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match=r"search\.population"):
        solve(Problem(np.ones((1, 3000))), "p_median", add=1, solver="de", search={"population": 10_000})


def test_checking_the_keys_loads_no_kernel():
    script = (
        "import sys; from optimize.keys import refusals;"
        "assert not refusals('p_median', dict(add=1, solvers=['de', 'pso'], runs=2, tours=True));"
        "assert not {'numba', 'pyvrp', 'scipy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
