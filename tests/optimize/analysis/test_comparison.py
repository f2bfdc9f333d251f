import statistics
from dataclasses import replace

import numpy as np
import pytest

from optimize.errors import WrongPlanError
from optimize.keys import refusals
from optimize.problem import Problem
from optimize.solution import Outcome
from optimize.solve import solve
from optimize.solvers.registry import SOLVERS

SHORT = {"iterations": 3}


@pytest.fixture(scope="module")
def town():
    rng = np.random.default_rng(1)
    xy = rng.uniform(0, 100, (40, 2))
    return Problem(np.hypot(*(xy[:, None] - xy).T), rng.integers(1, 50, 40))


def rows(plan):
    return {row["solver"]: row for row in plan.details["comparison"]}


@pytest.mark.parametrize(
    ("model", "keys", "best"), [("p_median", {}, min), ("max_cover", {"within": 18}, max)]
)
def test_the_rows_sum_up_the_single_runs(town, model, keys, best):
    keys = keys | {"add": 5}
    plan = solve(
        town, model, solvers=["de", "greedy_reduction", "exact"], runs=6, seed=10, search=SHORT, **keys
    )
    values = [
        solve(town, model, solver="de", seed=seed, search=SHORT, **keys).objective for seed in range(10, 16)
    ]
    optimum = solve(town, model, solver="exact", **keys).objective

    de = rows(plan)["de"]
    assert [row["runs"] for row in rows(plan).values()] == [6, 1, 1]
    assert (de["best"], de["worst"]) == (best(values), (max if best is min else min)(values))
    assert (de["mean"], de["spread"]) == pytest.approx((statistics.mean(values), statistics.stdev(values)))
    assert de["mean_gap"] == pytest.approx(
        statistics.mean(abs(v - optimum) / max(v, optimum) for v in values)
    )
    assert (de["reference"], de["proven"], de["hits"]) == (optimum, True, values.count(optimum))
    assert (plan.status, plan.objective) == ("optimal", optimum)
    traces = [run for run in plan.details["convergence"] if run["solver"] == "de"]
    assert sorted(run["seed"] for run in traces) == list(range(10, 16))
    assert traces[0]["trace"][-1][2] == pytest.approx(de["best"])


def test_without_a_proving_solver_the_optimum_is_found_for_reference(town):
    plan = solve(town, "p_median", add=2, solver="pso", runs=2)
    assert list(rows(plan)) == ["pso", "auto"]
    assert (plan.solver, plan.status, rows(plan)["pso"]["hits"]) == ("pso", "optimal", 2)


def test_each_solver_gets_the_keys_it_takes_and_its_own_table(town):
    search = {"iterations": 2, "mutation": 0.2, "de": {"iterations": 4}}
    plan = solve(town, "p_median", add=5, solvers=["de", "ga", "auto"], search=search)
    assert {run["solver"]: run["trace"][-1][1] for run in plan.details["convergence"]} == {"de": 4, "ga": 2}


def test_a_plan_that_cannot_exist_is_infeasible_by_the_proof_alone(town):
    plan = solve(town, "max_cover", add=41, within=5, solvers=["de", "exact"], search=SHORT)
    assert (plan.status, bool(plan.reason)) == ("infeasible", True)
    assert [row["status"] for row in rows(plan).values()] == ["no_plan", "infeasible"]


@pytest.mark.parametrize("claims_none", [False, True])
def test_a_search_that_beats_a_proof_fails_the_run(town, monkeypatch, claims_none):
    first_two = float(town.weight @ town.travel.dense()[:, :2].min(axis=1))
    lie = Outcome(infeasible=True) if claims_none else Outcome(np.arange(2), first_two, first_two)
    monkeypatch.setitem(SOLVERS, "exact", replace(SOLVERS["exact"], solve=lambda case: lie))
    with pytest.raises(WrongPlanError, match=r"`de`.*`exact` proved"):
        solve(town, "p_median", add=2, solvers=["exact", "de"], search=SHORT)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"solvers": ["de", "de"]}, "lists `de` twice"),
        ({"runs": 5}, "`runs` repeats a search"),
        ({"solvers": ["de", "exact"], "search": {"inertia": 0.5}}, "takes `search.inertia`"),
        ({"solvers": ["de", "exact"], "search": {"ga": {"stall": 5}}}, "takes `search.ga`"),
        ({"solvers": ["de", "ga"], "search": {"de": {"mutation": 0.1}}}, "de has no `search.mutation`"),
        ({"solvers": ["de", "ga"], "search": {"population": 1}}, "`search.population` cannot be 1"),
    ],
)
def test_mistakes_in_a_comparison_are_refused_by_name(keys, named):
    assert named in " ".join(refusals("p_median", {"add": 2, **keys}))
