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
from optimize.problem import Problem, Scenario
from optimize.search.methods import MODELS
from optimize.search.objectives import FAULT, LOSS
from optimize.search.rules import decode, rules_of
from optimize.search.run import Run
from optimize.search.stop import StopRule
from optimize.solution import Outcome
from optimize.solve import solve

POINTS, SITES = 7, 6


def random_plan(model, seed):
    rng = np.random.default_rng([seed, MODELS.index(model)])

    def table():
        return np.where(rng.random((POINTS, SITES)) < 0.2, np.inf, rng.integers(0, 12, (POINTS, SITES)))

    flood = Scenario(
        0.3, 1, table(), out_of_service=rng.random(SITES) < 0.2, cut_off=rng.random(POINTS) < 0.1
    )
    problem = Problem(
        table(),
        rng.integers(0, 6, POINTS) * 0.7 + np.eye(POINTS)[0],
        density=rng.uniform(1, 5, POINTS),
        cost=rng.integers(1, 20, SITES),
        role=rng.choice(
            ["candidate", "existing", "forbidden", "competitor"], SITES, p=[0.66, 0.24, 0.05, 0.05]
        ),
        safe=rng.random(SITES) < 0.95,
        site_xy=rng.uniform(0, 10, (SITES, 2)),
        scenarios={"dry": Scenario(0.5), "slow": Scenario(0.2, 1.25), "flood": flood} if seed % 2 else None,
    )
    choices = {
        "add": (0.5, int(rng.integers(0, 4))),
        "budget": (0.3, int(rng.integers(5, 40))),
        "min_open": (0.2, int(rng.integers(1, 4))),
        "max_open": (0.3, int(rng.integers(3, 5))),
        "may_close": (0.5, True),
        "max_close": (0.4, int(rng.integers(0, 2))),
        "spacing": (0.3, 3),
        "max_travel": (0.2, 11),
        "unserved_penalty": (0.3, 7),
        "within": (1, 10 if model in ("set_cover", "backup_cover") else 5),
        "weighting": (0.3, "density"),
        "share": (0.5, 0.7),
        "rate": (0.5, 1.5),
        "max_mean": (0.3, 4),
        "min_share": (0.3, 0.6),
    }
    keys = {k: v for k, (chance, v) in choices.items() if rng.random() < chance and k in models()[model].keys}
    if "may_close" not in keys:
        keys.pop("max_close", None)
    if model not in ("set_cover", "fixed_charge") and not {"budget", "max_open"} & keys.keys():
        keys.setdefault("add", 2)
    return problem, keys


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
    for seed in range(40):
        problem, keys = random_plan(model, seed)
        case = prepare(problem, model, settings_from(keys))
        expected, rules, found = every_plan(case), rules_of(case), {}
        if rules is not None:
            run = Run(case, rules, StopRule())
            run.fills = False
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
    for seed in range(100, 116):
        problem, keys = random_plan(model, seed)
        if greedy:
            keys = {key: value for key, value in keys.items() if "close" not in key}
        values = every_plan(prepare(problem, model, settings_from(keys))).values()
        plan = solve(problem, model, solver=solver, search={"stall": 15}, **keys)
        if not values:
            assert (plan.status, plan.objective) == ("no_plan", None), (seed, keys)
            continue
        sign = -1 if models()[model].maximize else 1
        optimum = min(sign * value for value in values)
        if plan.bound is not None:
            assert sign * plan.bound <= optimum + 1e-9, (seed, keys)
        solved += plan.objective is not None and sign * plan.objective == pytest.approx(optimum)
        if not greedy or plan.status == "optimal":
            assert sign * plan.objective == pytest.approx(optimum), (seed, keys)
    assert solved >= 2


def test_a_new_site_that_is_forced_open_counts_towards_add_and_budget():
    problem = Problem(np.array([[1.0, 5, 9], [9, 5, 1]]), cost=[4, 3, 1])
    case = prepare(problem, "p_median", settings_from({"add": 2, "budget": 5}))
    rules = rules_of(replace(case, fixed=np.array([False, True, False])))
    plans, misses = decode(rules, np.array([[0.9, 0.1]]), True)
    assert rules.sites[plans[0]].tolist() == [2]
    assert misses.tolist() == [0]
