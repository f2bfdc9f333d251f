"""The tree for set covers, on its own and against HiGHS."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from optimize.solvers.lagrangian import cover_tree
from optimize.solvers.lagrangian.cover_tree import CoverTree
from optimize.solvers.lagrangian.incumbent import Incumbent
from tests.optimize.solvers.lagrangian.test_proofs import NEVER, plain


def random_cover(seed, rows=70, sites=45):
    """On a map or without any pattern, with equal, whole, real or extreme prices. Also its optimum."""
    random = np.random.default_rng(seed)
    if seed % 2:
        covers = np.linalg.norm(random.random((rows, 1, 2)) - random.random((sites, 2)), axis=2) < 0.27
    else:
        covers = random.random((rows, sites)) < 0.12
    covers[np.arange(rows), random.integers(sites, size=rows)] = True
    prices = (
        np.ones(sites),
        random.integers(0, 9, sites) * 1.0,
        random.uniform(1, 2, sites),
        10 ** random.uniform(0, 4, sites),
    )
    price = prices[seed // 2 % 4]
    best = milp(
        price,
        constraints=LinearConstraint(covers, 1),
        integrality=1,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    pairs = np.append(0, covers.sum(axis=1).cumsum()).astype(np.uint32), covers.nonzero()[1].astype(np.uint32)
    instance = plain(*pairs, np.zeros(0), np.full(rows, np.ceil(2 * price.sum())), price, 0, sites)
    return instance, price @ best.x.round()


def grown(instance, best):
    incumbent = Incumbent(instance, NEVER, gap=1e-7)
    incumbent.offer(np.arange(instance.sites))
    assert CoverTree.suits(instance, incumbent)
    tree = CoverTree(instance, incumbent)
    while not incumbent.done and not tree.failed:
        tree.grow(1)
        assert tree.bound <= best * (1 + 1e-12)
        incumbent.prove(tree.bound)
    return tree


def test_it_finds_the_best_cover_and_proves_it():
    nodes = 0
    for seed in range(48):
        instance, best = random_cover(seed)
        tree = grown(instance, best)
        assert not tree.failed
        assert tree.incumbent.value == pytest.approx(best, rel=1e-6)
        nodes += tree.nodes
    assert nodes > 300


def test_a_basis_that_outgrows_its_room_ends_the_tree_with_a_true_bound(monkeypatch):
    monkeypatch.setattr(cover_tree, "MOST_BASIC", 5)
    assert grown(*random_cover(0)).failed
