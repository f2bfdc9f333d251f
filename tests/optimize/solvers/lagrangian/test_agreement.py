"""Every fast path against brute force, the Pyomo path and published optima."""

import pytest

from benchmarks import instances
from optimize.keys import refusals
from optimize.problem import Problem
from optimize.solve import conclude, solve
from optimize.solvers.lagrangian.solver import SOLVER
from tests.optimize.models.brute_force import optimum
from tests.optimize.models.random_cases import draw
from tests.optimize.solvers.lagrangian.cases import MODELS, brute_force, case_of, random_case


def assert_reaches(best, problem, model, keys):
    case = case_of(problem, model, **keys)
    outcome = SOLVER.run(case)
    assert outcome.infeasible == (best is None)
    if best is not None:
        plan = conclude(case, outcome)
        assert plan.status == "optimal"
        assert plan.objective == pytest.approx(best, rel=1e-6, abs=0)
        # The method's own bound, before solve() rounds it to the objective.
        assert (outcome.bound - best) * (-1 if case.model.maximize else 1) <= 1e-13 * best


@pytest.mark.parametrize("extreme", [False, True])
@pytest.mark.parametrize("model", MODELS)
def test_equals_brute_force(model, extreme):
    for seed in range(25):
        problem, keys = random_case(model, seed, extreme=extreme)
        assert_reaches(brute_force(problem, model, **keys), problem, model, keys)


@pytest.mark.parametrize("model", [*MODELS, "worst_case_cover", "backup_cover"])
def test_takes_no_mix_of_settings_that_it_cannot_honour(model):
    taken = 0
    for seed in range(120):
        drawn = draw(model, seed)
        if not refusals(model, drawn.keys) and not SOLVER.why_not(
            case_of(drawn.problem, model, **drawn.keys)
        ):
            assert_reaches(optimum(drawn.problem, model, drawn.keys), drawn.problem, model, drawn.keys)
            taken += 1
    assert taken >= 10


@pytest.mark.parametrize("model", MODELS)
def test_equals_the_pyomo_path(model):
    for seed in range(12):
        problem, keys = random_case(model, seed, rows=30, sites=18)
        exact = solve(problem, model, solver="exact", gap=1e-8, **keys)
        assert exact.status in ("optimal", "infeasible")
        assert_reaches(exact.objective, problem, model, keys)


@pytest.mark.parametrize("model", ["p-median", "p-center"])
def test_proves_beasleys_instances(reference, model):
    for known in instances.optima(reference, "pmed", model)[::3]:
        travel, p = instances.pmed(reference, known.instance)
        plan = solve(Problem(travel), model.replace("-", "_"), add=p)
        assert (plan.solver, plan.objective, plan.bound) == ("auto", known.value, known.value)


def test_proves_capa_without_its_capacities(reference):
    plan = solve(instances.cap(reference, "capa"), "fixed_charge", capacity=False)
    assert (plan.solver, plan.status) == ("auto", "optimal")
    assert plan.objective == pytest.approx(17156454.478, abs=0.001)


def test_proves_weighted_set_covers(reference):
    for known in instances.optima(reference, "scp")[::4]:
        plan = solve(instances.scp(reference, known.instance), "set_cover", within=1)
        assert (plan.solver, plan.objective, plan.bound) == ("auto", known.value, known.value)
