"""Limits on sites, floors and caps: whole solves with keys mixed, and each part that proves on its own."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import towns
from optimize.case import Deadline
from optimize.limits import SiteLimits
from optimize.site_group import SiteGroup
from optimize.solve import conclude, solve
from optimize.solvers.lagrangian import sampling
from optimize.solvers.lagrangian.blocks import Blocks
from optimize.solvers.lagrangian.handover import Handover
from optimize.solvers.lagrangian.incumbent import Incumbent
from optimize.solvers.lagrangian.penalties import PenaltySearch
from optimize.solvers.lagrangian.relaxation import Relaxation
from optimize.solvers.lagrangian.side_rows import SideRows
from optimize.solvers.lagrangian.solver import SOLVER
from optimize.solvers.lagrangian.tree import Tree
from optimize.solvers.mip import program
from tests.optimize.deadlines import Countdown
from tests.optimize.solvers.lagrangian.cases import MODELS, case_of, limited_case
from tests.optimize.solvers.lagrangian.test_agreement import assert_reaches
from tests.optimize.solvers.lagrangian.test_proofs import random_siting

NEVER = Deadline(math.inf)
ALL = [*MODELS, "worst_case_cover", "backup_cover"]


@pytest.mark.parametrize("model", ALL)
def test_mixed_limits_equal_the_pyomo_path(model):
    statuses = []
    for seed in range(8):
        problem, keys = limited_case(model, seed)
        exact = solve(problem, model, solver="exact", gap=1e-8, **keys)
        assert_reaches(exact.objective, problem, model, keys)
        statuses.append(exact.status)
    assert statuses.count("optimal") >= 3


@pytest.mark.parametrize("model", ALL)
def test_whenever_time_runs_out_the_limits_hold_and_the_bound_is_true(model):
    for seed in range(4):
        problem, keys = limited_case(model, seed)
        case = case_of(problem, model, **keys)
        best, sign = SOLVER.run(case).objective, -1 if case.model.maximize else 1
        for looks in (0, 3, 10, 40) if best is not None else ():
            plan = conclude(case, SOLVER.run(replace(case, deadline=Countdown(looks, np.inf))))
            assert plan.status != "infeasible"
            assert plan.bound is None or sign * (plan.bound - best) <= 1e-9 * best


def random_limits(seed):
    """An instance with side rows and with hard and soft blocks, and all its allowed plans' values, rising."""
    random, instance = np.random.default_rng([seed, 1]), random_siting(seed, sites=10)
    counts = range(instance.least, instance.most + 1)
    plans = np.array([plan for plan in itertools.product([False, True], repeat=10) if sum(plan) in counts])
    weights = random.integers(0, 4, (random.integers(3), 10)).astype(float)
    least, most = np.quantile(plans @ weights.T, [0.2, 0.7], axis=0)
    near = np.triu(random.random((10, 10)) < random.choice([0, 0.08]), 1)
    allowed = ((least <= plans @ weights.T) & (plans @ weights.T <= most)).all(axis=1)
    allowed &= ~((plans @ near) & plans).any(axis=1)
    groups = tuple(SiteGroup.of("key", *row) for row in zip(weights, least, most, strict=True))
    limits = SiteLimits(10, groups, near | near.T if near.any() else None)

    cost = np.repeat(instance.fallback[:, None], 10, axis=1)
    cost[np.repeat(np.arange(30), 3), instance.site] = 0.0 if instance.covering else instance.cost
    paid = np.where(plans[:, None], cost, instance.fallback[:, None]).min(axis=2)
    starts = np.array([0, 8, 16, 24, 30])
    paid, soft = np.add.reduceat(paid, starts[:-1], axis=1), np.append(random.random(3) < 0.4, False)
    factor = np.append(random.choice([0, 0, 0.5, 1], 3), 1.0)
    cap = np.append(
        np.where(soft, paid.min(axis=0), np.quantile(paid, 0.6 if seed % 6 < 5 else 0.1, axis=0))[:3]
        * (1 + 1e-9),
        np.inf,
    )
    allowed &= (paid <= cap)[:, ~soft].all(axis=1)
    values = plans @ instance.price + paid @ factor + (paid - cap)[:, soft].max(axis=1, initial=0.0)
    blocks = Blocks(starts, factor, cap, soft)
    return replace(instance, blocks=blocks, side=SideRows.of(limits), limits=limits), np.sort(values[allowed])


def knowing_no_plan(instance, values):
    """An incumbent that looks only for plans a little worse than the best, and its root."""
    incumbent = Incumbent(instance, NEVER, gap=1e-8, limit=1.1 * values[0] + 1 if values.size else 1e13)
    root = Relaxation.cold(instance, incumbent.value)
    root.converge(incumbent, 2e6)
    return incumbent, root


def test_branching_alone_finds_the_best_allowed_plan_or_that_there_is_none():
    solvable = 0
    for seed in range(60):
        instance, values = random_limits(seed)
        if math.isinf(instance.least_value):
            continue
        incumbent, root = knowing_no_plan(instance, values)
        tree, best = Tree(root, incumbent), values.min(initial=math.inf)
        while tree.waiting:
            assert tree.bound <= best
            tree.grow(1)
            if incumbent.done:
                break
        assert (math.inf if incumbent.plan is None else incumbent.value) == pytest.approx(best, rel=1e-7)
        solvable += bool(values.size)
    assert 40 < solvable < 60


@pytest.mark.parametrize("seed", range(4))
def test_highs_keeps_the_side_rows_and_the_caps(seed):
    instance, values = random_limits(seed)
    incumbent = knowing_no_plan(instance, values)[0]
    with Handover(instance, incumbent) as highs:
        assert highs.ended(wait=100)
        answer = highs.answer()
    for plan in answer.plans:
        incumbent.offer(plan)
    best = values.min(initial=incumbent.value)
    assert answer.finished and answer.bound <= best
    assert incumbent.value == pytest.approx(best, rel=1e-6)


def test_the_search_alone_nearly_always_finds_the_best_allowed_plan():
    found = []
    for seed in range(60):
        instance, values = random_limits(seed)
        if values.size:
            search = PenaltySearch(instance)
            plan = search.descend(np.arange(0), NEVER)
            plan = search.anneal(plan, 1e6, (1.0, 0.05), np.random.default_rng(0), NEVER)
            found.append(instance.value(plan) <= values[0] * (1 + 1e-4))
    assert np.mean(found) > 0.8


@pytest.mark.parametrize("model", ["p_median", "fixed_charge"])
def test_a_start_from_a_sample_of_the_rows_ends_at_the_same_optimum(model, monkeypatch):
    cases = [limited_case(model, seed) for seed in range(8)]
    best = [solve(problem, model, **keys).objective for problem, keys in cases]
    monkeypatch.setattr(sampling, "SAMPLE_PAIRS", 50)
    monkeypatch.setattr(sampling, "SAMPLE_ROWS", 8)
    for objective, (problem, keys) in zip(best, cases, strict=True):
        assert_reaches(objective, problem, model, keys)


def test_service_levels_beside_a_penalty_get_a_plan_where_the_general_solver_has_no_room(monkeypatch):
    problem, keys = towns.scattered(1000, 100), {"rate": 0.01, "max_mean": 8, "unserved_penalty": 9}
    monkeypatch.setattr(program, "machine_bytes", lambda: 10**8)
    plan = solve(problem, "fixed_charge", **keys)
    assert (plan.status, len(plan.warnings)) == ("feasible", 1)
    assert 0 < plan.bound < plan.objective
    assert plan.metrics["weighted_mean_travel"] <= 8
    assert solve(problem, "fixed_charge", **keys | {"max_mean": 50}).status == "optimal"
