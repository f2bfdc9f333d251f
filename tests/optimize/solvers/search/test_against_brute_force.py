"""Every search, on random small cases with every setting, against the evaluator's score of every plan."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from optimize.errors import WrongPlanError
from optimize.evaluate.verify import rescore
from optimize.keys import settings_from
from optimize.models import models
from optimize.prepare import prepare
from optimize.problem import Problem
from optimize.solution import Outcome
from optimize.solve import solve
from optimize.solvers.search.objectives import FAULT, LOSS
from optimize.solvers.search.rules import decode, rules_of
from optimize.solvers.search.run import Run
from optimize.stopping import StopRule
from tests.optimize.models.brute_force import optimum
from tests.optimize.models.random_cases import draw

MODELS = (
    "max_cover",
    "worst_case_cover",
    "set_cover",
    "backup_cover",
    "p_median",
    "p_center",
    "fixed_charge",
)


def random_plan(model, seed, extreme=None):
    drawn = draw(model, seed, extreme)
    return drawn.problem.replace(capacity=None), {
        key: value for key, value in drawn.keys.items() if key != "split"
    }


def every_plan(case):
    """The objective of each set of usable sites that the evaluator accepts."""
    usable, found = np.flatnonzero(case.usable).tolist(), {}
    for size in range(len(usable) + 1):
        for sites in itertools.combinations(usable, size):
            try:
                found[sites] = rescore(case, Outcome(open=np.array(sites, int)))[1].objective
            except WrongPlanError:
                continue
    return found


@pytest.mark.parametrize("model", MODELS)
def test_the_kernels_accept_and_score_the_same_plans_as_the_evaluator(model):
    compared = 0
    for seed in range(60):
        problem, keys = random_plan(model, seed, extreme=False)
        case = prepare(problem, models()[model], settings_from(model, keys))
        expected, rules, found = every_plan(case), rules_of(case), {}
        if rules is not None:
            run = Run(case, rules, StopRule())
            run.fills = run.prunes = False
            wishes = np.array(list(itertools.product([0.0, 1.0], repeat=run.size))).reshape(2**run.size, -1)
            for plan, score in zip(*run.try_priorities(wishes), strict=True):
                if score[FAULT] == 0:
                    sites = sorted([*np.flatnonzero(case.fixed), *rules.sites[plan]])
                    found[tuple(sites)] = abs(score[LOSS])
        assert found == pytest.approx(expected), (seed, keys)
        compared += len(expected)
    assert compared > 40


@pytest.mark.parametrize("solver", ["de", "ga", "pso", "greedy_reduction"])
@pytest.mark.parametrize("model", MODELS)
def test_a_search_reaches_the_optimum_of_a_small_case_or_says_no_plan(model, solver):
    greedy, solved = solver == "greedy_reduction", 0
    for seed in range(100, 120):
        problem, keys = random_plan(model, seed)
        if greedy:
            keys = {key: value for key, value in keys.items() if "close" not in key}
        best = optimum(problem, model, keys)
        plan = solve(problem, model, solver=solver, search={"stall": 15}, **keys)
        if best is None:
            assert (plan.status, plan.objective) == ("no_plan", None), (seed, keys)
            continue
        if plan.bound is not None:
            assert (plan.bound - best) * (1 if models()[model].maximize else -1) >= -1e-9 * best, (seed, keys)
        reached = plan.objective == pytest.approx(best, rel=1e-6)
        # A search sends demand to its nearest site, while the optimum may leave some out to keep a service level.
        nearest_will_do = "unserved_penalty" not in keys or not {"max_mean", "min_share"} & keys.keys()
        assert reached or (plan.status != "optimal" and (greedy or not nearest_will_do)), (seed, keys)
        solved += reached
    assert solved >= 2


def test_a_new_site_that_is_forced_open_counts_towards_add_and_budget():
    problem = Problem(np.array([[1.0, 5, 9], [9, 5, 1]]), cost=[4, 3, 1])
    case = prepare(problem, models()["p_median"], settings_from("p_median", {"add": 2, "budget": 5}))
    rules = rules_of(replace(case, fixed=np.array([False, True, False])))
    plans, misses = decode(rules, np.array([[0.9, 0.1]]), True)
    assert rules.sites[plans[0]].tolist() == [2]
    assert misses.tolist() == [0]
