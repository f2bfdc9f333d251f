import itertools

import numpy as np
import pytest

from benchmarks.competitive import city
from optimize.case import Deadline
from optimize.errors import InputError
from optimize.keys import settings_from
from optimize.models import models
from optimize.models.competitive.pose import pose
from optimize.models.competitive.starts import greedy_start, random_start, ranked_candidates
from optimize.models.competitive.tabu import EliteWalks
from optimize.prepare import prepare
from optimize.problem import Problem
from optimize.solve import solve
from optimize.solvers.search.tabu import TabuParameters
from tests.optimize.models.competitive.markets import Reckoner, mixed_case, small_market

STRATEGIES = [
    dict(zip(("start", "diversify", "memory", "elites"), choice, strict=True))
    for choice in itertools.product(
        ("random", "greedy", "weighted"), ("remote", "remove"), ("both", "short", "long", "none"), (1, 3)
    )
]


def posed(problem, **keys):
    return pose(prepare(problem, models()["competitive"], settings_from("competitive", keys)))


def walk(steps, **search):
    """The elites, and for each step the elite that moved with its plans before and after."""
    case = posed(small_market(4, candidates=20, customers=60), within=4.0)
    walks = EliteWalks(case, TabuParameters(period=10**6, patience=10**6, **search), np.random.default_rng(0))
    elites, moves = walks.start(case.market.today), []
    for step in range(1, steps):
        elite = elites[step % len(elites)]
        before = elite.draft.is_open.copy()
        walks.step(elite, step)
        moves.append((step % len(elites), before, elite.draft.is_open.copy()))
    return moves


@pytest.mark.parametrize(("seed", "strategy"), list(enumerate(STRATEGIES)))
def test_every_strategy_keeps_the_limits_and_solves_a_small_market(seed, strategy):
    problem, keys = mixed_case(seed)
    reckoner = Reckoner(problem, keys)
    plan = solve(
        problem, "competitive", solver="tabu", search=strategy | {"stall": 100, "patience": 3}, **keys
    )
    if (best := reckoner.best()) is None:
        assert plan.status == "infeasible"
    else:
        assert reckoner.allows(set(plan.open))
        assert plan.objective == pytest.approx(best, abs=1e-8)


def test_reaches_the_proven_optimum_of_a_city_but_claims_no_proof():
    problem = city(2)
    best = solve(problem, "competitive", within=1.5, may_close=True)
    found = solve(problem, "competitive", within=1.5, may_close=True, solver="tabu")
    assert (found.status, found.bound, found.open) == ("feasible", None, best.open)
    assert found.trace[0][2] < found.trace[-1][2] == pytest.approx(found.objective)


def test_the_seed_decides_the_run():
    def run(seed):
        plan = solve(city(0), "competitive", within=1.5, solver="tabu", seed=seed, search={"iterations": 5})
        assert plan.details["search"] == {"iterations": 5, "stopped_by": "iterations"}
        return plan.open

    assert run(1) == run(1) != run(2)


def test_stops_at_a_share_of_the_bound_or_at_the_time_limit():
    keys = {"within": 1.5, "solver": "tabu", "add": 10}
    near = solve(city(0), "competitive", search={"bound_share": 0.9}, **keys)
    assert near.details["search"]["stopped_by"] == "bound_share"
    assert near.objective >= 0.9 * near.bound
    hurried = solve(city(0), "competitive", time_limit=1e-9, **keys)
    assert (hurried.details["search"]["stopped_by"], len(hurried.open)) == ("time_limit", 35)


@pytest.mark.parametrize(("memory", "repeats"), [("long", False), ("both", False), ("none", True)])
def test_long_memory_never_returns_to_a_plan(memory, repeats):
    plans = [
        after.tobytes() for _, before, after in walk(80, memory=memory, elites=1) if (before != after).any()
    ]
    assert (len(set(plans)) < len(plans)) == repeats


def test_short_memory_bars_a_site_only_for_the_elite_that_changed_it():
    moves = walk(80, memory="short", elites=2, tenure=5, exchanges=False, start="greedy")
    changed = [[np.flatnonzero(a != b).item() for who, a, b in moves if who == elite] for elite in (0, 1)]
    assert all(len(set(changed[0][step : step + 6])) == 6 for step in range(30))
    # Both set out from the greedy plan, so with a shared memory the second could not follow the first.
    assert changed[0][:30] == changed[1][:30]


def test_the_greedy_start_opens_shops_that_do_not_interfere_first():
    # Site 1 is second best but overlaps site 0. Site 2 does not, and once it is open site 1 adds too little.
    travel = np.where([[1, 0, 0], [1, 1, 0], [0, 1, 1]], 1.0, np.inf)
    market = posed(Problem(travel, [100, 50, 40], cost=10), within=2.0).market
    assert ranked_candidates(market).tolist() == [0, 1, 2]
    assert greedy_start(market, Deadline(np.inf)).tolist() == [True, False, True]


def test_the_weighted_start_prefers_the_better_candidates():
    market, random = posed(city(0), within=1.5, add=10).market, np.random.default_rng(0)
    ranked = ranked_candidates(market)
    best_fifth = {
        weighted: np.mean(
            [random_start(market, ranked, weighted, random)[ranked[:20]].sum() for _ in range(100)]
        )
        for weighted in (False, True)
    }
    assert best_fifth[False] == pytest.approx(2, abs=0.4)
    assert best_fifth[True] > 6


def test_other_models_are_refused():
    with pytest.raises(InputError, match=r"`tabu`.*`p_median`.*`competitive`"):
        solve(Problem([[1]]), "p_median", add=1, solver="tabu")
