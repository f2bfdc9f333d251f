"""The limits on sites, and the sums that local searches keep of them."""

import itertools

import numpy as np
import pytest

from optimize.limits import SiteLimits
from optimize.site_group import SiteGroup
from optimize.solvers.usage import NONE, Usage, excess, excess_change, record_move

SITES = 7
PLANS = np.array(list(itertools.product([False, True], repeat=SITES)))


def drawn(rng):
    """Limits, and whether each of PLANS keeps them."""
    weights = rng.integers(0, 4, (rng.integers(4), SITES)).astype(float)
    least = rng.integers(-2, 5, len(weights))
    most = least + rng.integers(0, 9, len(weights))
    near = np.triu(rng.random((SITES, SITES)) < rng.choice([0, 0.1]), 1)
    sums = PLANS @ weights.T
    kept = ((sums >= least) & (sums <= most)).all(axis=1) & ~((PLANS @ near) & PLANS).any(axis=1)
    groups = tuple(SiteGroup.of("key", *row) for row in zip(weights, least, most, strict=True))
    return SiteLimits(SITES, groups, near | near.T if near.any() else None), kept


@pytest.mark.parametrize("seed", range(30))
def test_limits_among_some_sites_allow_the_same_plans(seed):
    rng = np.random.default_rng(seed)
    limits, kept = drawn(rng)
    assert [limits.allow(plan) for plan in PLANS] == kept.tolist()
    state = rng.choice([-1, 0, 0, 0, 1], SITES)
    free = rng.permutation(np.flatnonzero(state == 0))
    rest = limits.among(free, state == 1)
    least, most = rest.count_range()
    for plan, allowed in zip(PLANS, kept, strict=True):
        if plan[state == 1].all() and not plan[state == -1].any():
            assert rest.allow(plan[free]) == allowed
            assert not allowed or least <= plan[free].sum() <= most


@pytest.mark.parametrize("seed", range(30))
def test_the_excess_follows_the_moves(seed):
    rng = np.random.default_rng(seed)
    limits, plan = drawn(rng)[0], rng.random(SITES) < 0.5
    usage = Usage.of(limits, plan)
    for _ in range(40):
        leaving, arriving = (int(rng.choice([NONE, *np.flatnonzero(side)])) for side in (plan, ~plan))
        expected = excess(usage, plan) + excess_change(usage, leaving, arriving)
        record_move(usage, leaving, arriving)
        plan[[site for site in (leaving, arriving) if site != NONE]] ^= True
        assert excess(Usage.of(limits, plan), plan) == pytest.approx(expected, abs=1e-9)
        assert (excess(usage, plan) == 0) == limits.allow(plan)
