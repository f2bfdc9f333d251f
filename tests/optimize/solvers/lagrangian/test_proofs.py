"""The parts that prove, each on its own. In a whole solve the searches find the optimum first, and hide them."""

import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from optimize.case import Deadline
from optimize.limits import SiteLimits
from optimize.solvers.lagrangian.blocks import Blocks
from optimize.solvers.lagrangian.covers import core_of_set_cover, merged
from optimize.solvers.lagrangian.handover import Handover
from optimize.solvers.lagrangian.incumbent import Incumbent
from optimize.solvers.lagrangian.instance import Instance
from optimize.solvers.lagrangian.relaxation import Relaxation
from optimize.solvers.lagrangian.side_rows import SideRows
from optimize.solvers.lagrangian.tree import Branch, Tree

NEVER = Deadline(math.inf)


def plain(starts, site, cost, fallback, price, least, most):
    limits = SiteLimits(price.size)
    whole = 0.0, np.arange(price.size), np.arange(0), Blocks.plain(fallback.size), SideRows.of(limits), limits
    return Instance(starts, site, cost, fallback, price, least, most, *whole)


def random_siting(seed, rows=30, sites=11):
    """Each row prefers three sites at random, which leaves the relaxation a wide gap."""
    random = np.random.default_rng(seed)
    covering, priced, whole, extreme = random.random(4) < 0.45
    weight = 10 ** random.uniform(-6, 9, rows) if extreme else random.uniform(1, 3, rows)
    site = np.array([np.sort(random.choice(sites, 3, replace=False)) for _ in range(rows)])
    cost = np.sort(random.integers(0, 4, (rows, 3)), axis=1) * weight[:, None]
    price = random.uniform(5, 15, sites) * np.median(weight) * priced
    parts = [np.zeros(0) if covering else cost.ravel(), 9 * weight, price]
    if whole:
        parts = [np.floor(parts[0]), np.ceil(parts[1]), np.ceil(parts[2])]
    least, most = (int(random.integers(0, 4)), int(random.integers(4, 9))) if priced else (4, 4)
    pairs = np.arange(0, site.size + 1, 3, dtype=np.uint32), site.ravel().astype(np.uint32)
    return plain(*pairs, *parts, least, most)


def all_plans(instance):
    """Every plan with its value, the best first, scored without the solver's kernels."""
    cost = np.repeat(instance.fallback[:, None], instance.sites + 1, axis=1)
    rows = np.repeat(np.arange(instance.rows), np.diff(instance.starts))
    cost[rows, instance.site] = 0.0 if instance.covering else instance.cost
    counts = range(instance.least, instance.most + 1)
    plans = [list(plan) for count in counts for plan in itertools.combinations(range(instance.sites), count)]
    return sorted(
        (math.fsum([instance.base, *instance.price[plan], *cost[:, [*plan, -1]].min(axis=1)]), plan)
        for plan in plans
    )


def from_the_runner_up(instance):
    """The best value, and an incumbent and root that know only the next best plan."""
    plans = all_plans(instance)
    best = plans[0][0]
    incumbent = Incumbent(instance, NEVER, gap=1e-8)
    incumbent.offer(np.array(next(plan for value, plan in plans if value > best * (1 + 1e-7)), int))
    root = Relaxation.cold(instance, incumbent.value)
    root.converge(incumbent, 1e6)
    return best, incumbent, root


def test_branching_finds_the_one_better_plan():
    nodes = 0
    for seed in range(120):
        best, incumbent, root = from_the_runner_up(random_siting(seed))
        tree = Tree(root, incumbent)
        while tree.waiting and not incumbent.done:
            assert tree.bound <= best
            tree.grow(1)
        assert incumbent.value == pytest.approx(best, rel=1e-7)
        nodes += tree.nodes
    assert nodes > 400


@pytest.mark.parametrize("seed", range(8))
def test_highs_finds_the_one_better_plan_and_proves_it(seed):
    best, incumbent, root = from_the_runner_up(random_siting(seed))
    reduced = Branch.of(root, incumbent.cutoff).narrowed()[0]
    with Handover(reduced if reduced.rows else root.instance, incumbent) as highs:
        assert highs.ended(wait=100)
        answer = highs.answer()
    for plan in answer.plans:
        incumbent.offer(plan)
    incumbent.prove(answer.bound)
    assert answer.finished and incumbent.proven
    assert incumbent.bound <= best * (1 + 1e-14)
    assert incumbent.value == pytest.approx(best, rel=1e-7)


def test_penalties_never_pass_the_best_plan_with_or_without_a_site():
    for seed in range(30):
        instance = random_siting(seed)
        plans, root = all_plans(instance), from_the_runner_up(instance)[2]
        for site, (if_open, if_shut) in enumerate(zip(*root.penalties(), strict=True)):
            assert root.bound + if_open <= next(value for value, plan in plans if site in plan)
            assert root.bound + if_shut <= next(value for value, plan in plans if site not in plan)


def test_the_bound_holds_in_exact_arithmetic():
    for seed in range(60):
        instance = random_siting(seed)
        root = from_the_runner_up(instance)[2]
        net = [Fraction(price) for price in instance.price]
        for pair, site in enumerate(instance.site):
            cost = 0.0 if instance.covering else instance.cost[pair]
            net[site] -= max(0, Fraction(root.best_bid[pair // 3]) - Fraction(cost))
        lowest = min(sum(sorted(net)[:count]) for count in range(instance.least, instance.most + 1))
        assert (root.best_bid <= instance.fallback).all()
        assert Fraction(root.bound) <= sum(map(Fraction, root.best_bid)) + lowest


@pytest.mark.parametrize(("price", "bound"), [(3.0, 8.0), (3.000001, 7.25)])
def test_a_bound_is_rounded_up_only_when_every_cost_is_whole(price, bound):
    pairs = np.array([0, 1], np.uint32), np.array([0], np.uint32)
    costs = np.array([5.0]), np.array([20.0]), np.array([price])
    incumbent = Incumbent(plain(*pairs, *costs, 0, 1), NEVER)
    incumbent.offer(np.arange(0))
    incumbent.prove(7.25)
    assert incumbent.bound == pytest.approx(bound)


def test_a_smaller_set_cover_keeps_the_optimum():
    shrunk = 0
    for seed in range(60):
        random = np.random.default_rng(seed)
        covers = random.random((14, 8)) < 0.3
        covers[np.arange(14), random.integers(8, size=14)] = True
        covers[-1], covers[:, 0] = covers[0], covers[:, 0] | covers[:, 1]
        pairs = (
            np.append(0, covers.sum(axis=1).cumsum()).astype(np.uint32),
            covers.nonzero()[1].astype(np.uint32),
        )
        costs = np.zeros(0), np.full(14, 99.0), random.integers(1, 4, 8) * 1.0
        instance = plain(*pairs, *costs, 0, 8)
        best = all_plans(instance)[0][0]
        core = core_of_set_cover(merged(instance))
        value, plan = all_plans(core)[0]
        assert value == best
        assert covers[:, core.whole(plan)].any(axis=1).all()
        shrunk += core.sites < 8 and core.rows < 14
    assert shrunk > 40


def test_branching_alone_finds_the_best_plan_where_rows_want_two_sites():
    for seed in range(30):
        random = np.random.default_rng(seed)
        covers = np.array([random.permutation(11) < 4 for _ in range(30)])
        weight, twice = random.uniform(1, 3, 30), random.random(30) < 0.7
        pairs = np.arange(0, 121, 4, dtype=np.uint32), covers.nonzero()[1].astype(np.uint32)
        instance = replace(plain(*pairs, np.zeros(0), weight, np.zeros(11), 4, 4), twice=twice)
        plans = itertools.combinations(range(11), 4)
        best = min(weight @ np.maximum(1 + twice - covers[:, plan].sum(axis=1), 0) for plan in plans)
        incumbent = Incumbent(instance, NEVER, gap=1e-8, limit=1.05 * best)
        root = Relaxation.cold(instance, incumbent.value)
        root.converge(incumbent, 1e6)
        assert 0.5 * best < root.bound <= best
        Tree(root, incumbent).grow(1e12)
        assert incumbent.value == pytest.approx(best)
