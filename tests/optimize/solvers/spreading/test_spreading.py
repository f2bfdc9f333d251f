"""The search and the bounds against brute force, alone and with the general solver behind them."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from optimize.control import SolveControl
from optimize.keys import settings_from
from optimize.problem import Problem
from optimize.solve import solve, solve_with
from optimize.solvers.mip.program import TooLargeError
from optimize.solvers.spreading import run
from tests.optimize import site_choices
from tests.optimize.models.brute_force import optimum
from tests.optimize.models.random_cases import draw
from tests.optimize.models.test_brute_force import check

MODELS = ["max_sites", "p_dispersion", "max_dispersion"]


@pytest.fixture
def no_memory(monkeypatch):
    """The general solver refuses every program, which leaves the search's own plan and bound."""

    def refuse(case):
        raise TooLargeError("It needs more memory.")

    alone = run.solve_case
    monkeypatch.setattr(
        run, "solve_case", lambda case: alone(replace(case, model=replace(case.model, exact=refuse)))
    )


def scattered(sites, seed=0):
    return Problem(site_xy=np.random.default_rng(seed).uniform(0, 100, (sites, 2)))


@pytest.mark.parametrize("model", MODELS)
def test_auto_equals_brute_force(model):
    statuses = [check(draw(model, seed, larger=seed % 4 == 0)).status for seed in range(30)]
    assert statuses.count("optimal") > 8


@pytest.mark.parametrize("model", MODELS)
def test_the_search_alone_finds_the_best_plan_and_a_true_bound(model, no_memory):
    cases = [draw(model, seed, larger=seed % 4 == 0) for seed in range(30, 90)]
    known = [(case.problem, case.keys, optimum(case.problem, model, case.keys, -1e-12)) for case in cases]
    for town, keys in (site_choices.drawn(model, seed) for seed in range(30)):
        known.append((town.problem(), keys, site_choices.best(town, model, keys)))
    known = [case for case in known if case[2] is not None]
    assert len(known) > 30
    for problem, keys, best in known:
        plan = solve(problem, model, **keys)
        assert plan.objective == pytest.approx(best), keys
        assert plan.bound >= best * (1 - 1e-12)
        assert plan.status == "optimal" or any("memory" in warning for warning in plan.warnings)


@pytest.mark.parametrize("model", MODELS[1:])
@pytest.mark.parametrize("straight", [True, False])
def test_the_bound_holds_and_is_below_the_widest_separation(model, straight, no_memory):
    for seed in range(5):
        problem = scattered(16, seed)
        if not straight:
            detour = np.random.default_rng(seed).uniform(1, 1.5, (16, 16))
            problem = Problem(separation=problem.separation * (detour + detour.T))
        first, second = np.array(list(combinations(range(16), 5))).T[np.array(np.triu_indices(5, 1))]
        apart = problem.separation[first, second]
        best = (apart.min(axis=0) if model == "p_dispersion" else apart.mean(axis=0)).max()
        plan = solve(problem, model, add=5)
        assert plan.objective == pytest.approx(best)
        assert best * (1 - 1e-12) <= plan.bound < 0.9 * problem.separation.max()


@pytest.mark.parametrize("model", MODELS)
def test_a_bound_is_reported_first_and_kept_on_an_interrupt(model):
    states, keys = [], {"spacing": 12} if model == "max_sites" else {"add": 25}

    def listen(state):
        states.append(state)
        if state.objective is not None and state.objective > 0:
            control.interrupt.set()

    control = SolveControl(listener=listen)
    plan = solve_with(scattered(120), model, settings_from(model, keys), control)
    assert states[0].bound is not None
    assert plan.interrupted
    assert 0 < plan.objective < plan.bound <= states[0].bound
