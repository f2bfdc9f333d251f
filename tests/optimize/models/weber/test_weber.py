import itertools

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.instances import optima, tsplib
from optimize.errors import InputError
from optimize.keys import refusals
from optimize.models.weber.barred import best_on_edges
from optimize.models.weber.layout import Customers, lay_out
from optimize.models.weber.weiszfeld import pull
from optimize.problem import Problem, Scenario
from optimize.solve import solve

# Wulandari, Imran and Gamal print the first customer as (8, 18), but computed with (8, 10).
CUSTOMERS = np.array([(8, 10), (8, 26), (11, 20), (17, 15), (17, 22), (24, 17), (31, 19)], float)
TABLE_1 = [
    [(22, 15), (22.94784, 16.69938), (23.75251, 16.92929), (23.98364, 16.99532), (23.99992, 16.99998)],
    [
        (12, 23),
        (11.45317, 21.09054),
        (11.24219, 20.38715),
        (11.10176, 20.13104),
        (11.03647, 20.04403),
        (11.01237, 20.01470),
        (11.00413, 20.00489),
        (11.00137, 20.00162),
        (11.00045, 20.00054),
    ],
]


def weiszfeld_step(xy, weight, x, y):
    """The paper's plain step, from the force that the solver uses."""
    _, force_x, force_y, stiffness, _ = pull(xy, weight, x, y)
    return x + force_x / stiffness, y + force_y / stiffness


def least_cost(xy, weight):
    """By a method that knows nothing of Weiszfeld."""

    def cost(point):
        return weight @ np.hypot(*(xy - point).T)

    options = {"xatol": 1e-9, "fatol": 1e-11, "initial_simplex": xy.mean(axis=0) + np.eye(3, 2)}
    found = minimize(cost, xy[0], method="Nelder-Mead", options=options)
    return min(found.fun, *map(cost, xy))


@pytest.mark.parametrize(("site", "customers"), [(0, [3, 5, 6]), (1, [0, 1, 2, 4])])
def test_the_papers_table_1(site, customers):
    starts = np.array([column[0] for column in TABLE_1], float)
    owner = lay_out(Customers(CUSTOMERS, np.ones(7), np.full(7, np.inf)), starts).owner
    assert np.flatnonzero(owner == site).tolist() == customers
    point = starts[site]
    for printed in TABLE_1[site][1:]:
        point = weiszfeld_step(CUSTOMERS[customers], np.ones(len(customers)), *point)
        assert point == pytest.approx(printed, abs=1e-5)


def test_the_papers_sites_land_exactly_on_two_customers():
    plan = solve(Problem(demand_xy=CUSTOMERS), "weber", add=2)
    assert plan.points.tolist() == [[11, 20], [24, 17]]
    assert plan.objective == pytest.approx(38.03329, abs=5e-6)
    assert (plan.status, plan.bound) == ("feasible", None)
    assert plan.metrics["site_loads"] == {"new-1": 4, "new-2": 3}


def test_the_customers_as_printed():
    plan = solve(Problem(demand_xy=[(8, 18), *CUSTOMERS[1:]]), "weber", add=2, tours=True)
    assert plan.objective == pytest.approx(31.19853, abs=5e-6)
    assert [tour["length"] for tour in plan.details["tours"]] == pytest.approx([27.77896, 29.12044], abs=5e-6)


def test_a_step_from_a_customer_stays_if_that_is_best_and_leaves_if_not():
    xy = np.array([(0, 0), (4, 0), (4, 1)], float)
    assert weiszfeld_step(xy, np.array([2.0, 1, 1]), 0.0, 0.0) == (0, 0)
    assert weiszfeld_step(xy, np.ones(3), 0.0, 0.0)[0] > 1


@pytest.mark.parametrize("shape", ["cloud", "line", "thin", "stacked", "heavy", "far"])
def test_one_site_is_proven_best(shape):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        xy, weight = rng.uniform(0, 10, (12, 2)), rng.uniform(0.1, 5, 12)
        xy = {"line": xy[:, [0, 0]], "thin": xy * [1, 1e-3], "stacked": xy // 4, "far": xy + 9e6}.get(
            shape, xy
        )
        if shape == "heavy":
            weight[0] = 0.7 * weight[1:].sum()
        plan = solve(Problem(weight=weight, demand_xy=xy), "weber", add=1)
        optimum = least_cost(xy - xy.mean(axis=0), weight)
        assert (plan.status, plan.objective) == ("optimal", pytest.approx(optimum, rel=1e-7)), seed
        assert plan.bound <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_two_sites_beside_an_existing_one_match_every_way_to_share_the_customers(seed):
    rng = np.random.default_rng(seed)
    xy, weight, shops = rng.uniform(0, 10, (6, 2)), rng.uniform(1, 5, 6), rng.uniform(0, 10, (2, 2))
    groups = [group for size in range(1, 7) for group in itertools.combinations(range(6), size)]
    cost = {group: least_cost(xy[list(group)], weight[list(group)]) for group in groups} | {(): 0.0}
    today = weight * np.hypot(*(xy - shops[1]).T)
    optimum = min(
        today[owner == 2].sum() + sum(cost[tuple(np.flatnonzero(owner == site))] for site in (0, 1))
        for owner in map(np.array, itertools.product(range(3), repeat=6))
    )
    problem = Problem(weight=weight, demand_xy=xy, site_xy=shops, role=["competitor", "existing"])
    plan = solve(problem, "weber", add=2)
    assert (plan.objective, plan.open) == (pytest.approx(optimum, rel=1e-7), [1])
    assert solve(problem, "weber", add=0).objective == pytest.approx(today.sum())


def test_more_sites_than_places_cost_nothing_and_say_so():
    plan = solve(Problem(weight=[1, 2, 3, 0], demand_xy=[(0, 0), (0, 0), (5, 5), (9, 9)]), "weber", add=3)
    assert (plan.status, plan.objective, len(plan.points)) == ("optimal", 0, 3)
    assert "1 of the 3 new sites" in plan.warnings[0]


def test_no_site_at_all_is_infeasible():
    assert solve(Problem(demand_xy=CUSTOMERS), "weber", add=0).status == "infeasible"


def test_a_search_repeats_from_its_seed_and_keeps_to_its_limits():
    problem = Problem(demand_xy=np.random.default_rng(0).uniform(0, 1, (300, 2)))

    def run(seed):
        plan = solve(problem, "weber", add=12, seed=seed, search={"iterations": 9, "starts": 2})
        assert plan.details["search"] == {"iterations": 9, "stopped_by": "iterations"}
        return plan.points.tolist()

    assert run(1) == run(1) != run(2)
    hurried = solve(problem, "weber", add=12, time_limit=1e-9, search={"starts": 10**9})
    assert (hurried.status, hurried.details["search"]["stopped_by"]) == ("feasible", "time_limit")


@pytest.mark.parametrize("add", [5, 20])
def test_p654_reaches_the_best_known_value(reference, add):
    (known,) = [row.value for row in optima(reference, model="multi-source-weber") if row.p == add]
    plan = solve(Problem(demand_xy=tsplib(reference, "p654")), "weber", add=add)
    assert plan.objective == pytest.approx(known, rel=1e-3)


def test_the_best_point_on_edges_beats_a_fine_sampling():
    rng = np.random.default_rng(0)
    for _ in range(10):
        xy, weight, edges = rng.normal(0, 1, (9, 2)), rng.uniform(1, 3, 9), rng.uniform(-9, 9, (25, 4))
        samples = np.linspace(edges[:, :2], edges[:, 2:], 2000).reshape(-1, 2)
        sampled = (np.hypot(*(samples[:, None] - xy).T).T @ weight).min()
        found = weight @ np.hypot(*(xy - best_on_edges(xy, weight, edges)).T)
        assert sampled * (1 - 2e-3) <= found <= sampled * (1 + 1e-12)


@pytest.mark.parametrize(
    "keys",
    [
        {"budget": 5},
        {"spacing": 1},
        {"may_close": True},
        {"scenarios": ["a"]},
        {"runs": 3},
        {"backend": "cbc"},
    ],
)
def test_what_weber_cannot_honour_is_refused_by_name(keys):
    assert f"cannot honour `{next(iter(keys))}`" in " ".join(refusals("weber", {"add": 2, **keys}))


@pytest.mark.parametrize(
    ("problem", "named"),
    [
        (Problem(np.ones((3, 2))), "demand_xy"),
        (Problem(weight=[0, 0], demand_xy=CUSTOMERS[:2]), "weight above 0"),
        (Problem(demand_xy=CUSTOMERS[:1]), "only 1 demand"),
        (Problem(demand_xy=CUSTOMERS, role=["existing"]), "site_xy"),
        (Problem(demand_xy=CUSTOMERS, scenarios={"jam": Scenario(1, 1.5)}), "scenario `jam`"),
    ],
)
def test_data_that_weber_cannot_use_is_refused(problem, named):
    with pytest.raises(InputError, match=named):
        solve(problem, "weber", add=2)
