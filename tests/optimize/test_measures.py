import json

import numpy as np
import pytest

from optimize.errors import InputError
from optimize.models import models
from optimize.problem import Problem, Scenario
from optimize.solve import solve
from optimize.travel import Travel
from tests.optimize.models.random_cases import draw

INF = np.inf
TRIPS = np.array([[2, 50], [8, 50], [30, 40], [INF, INF], [99, 99]])
PEOPLE = [50, 30, 15, 5, 0]


def test_measures_of_a_cover_by_hand():
    scenarios = {"dry": Scenario(0.75), "wet": Scenario(0.25, 2)}
    problem = Problem(TRIPS, PEOPLE, cost=[7, 9], scenarios=scenarios, site_ids=["X", "Y"])
    plan = solve(problem, "max_cover", within=10, add=1, bands=[5, 20], solver="exact")
    dry, overall = plan.metrics["scenarios"]["dry"], plan.metrics
    assert plan.assignments["dry"].site.tolist() == [0, 0, -1, -1, -1]
    assert plan.nearest["wet"].travel == pytest.approx([4, 16, 60, np.nan, 198], nan_ok=True)
    assert (dry["mean_travel"], dry["weighted_mean_travel"]) == pytest.approx((40 / 3, 790 / 95))
    assert (dry["p90_travel"], dry["max_travel"], dry["travel_cost"]) == (30, 30, 340)
    assert [band["share"] for band in dry["bands"]] == pytest.approx([0.5, 0.3, 0.15])
    assert (dry["covered_share"], dry["unserved_weight"], dry["unreachable_weight"]) == (0.8, 20, 5)
    assert (overall["covered_share"], overall["objective_share"]) == pytest.approx((0.725, 0.725))
    assert (overall["max_travel"], overall["fixed_cost"], overall["site_loads"]) == (60, 7, {"X": 72.5})
    assert overall["weighted_mean_travel"] == pytest.approx(1.25 * 790 / 95)


def test_demand_without_a_route_or_cut_off_is_left_out_and_reported():
    scenarios = {"flood": Scenario(1, cut_off=[False, True, False, False, False])}
    problem = Problem(TRIPS, PEOPLE, scenarios=scenarios, demand_ids=list("abcde"))
    plan = solve(problem, "p_median", add=1, solver="exact")
    assert (plan.objective, plan.metrics["unreachable_weight"]) == (550, 35)
    assert plan.metrics["covered_share"] is plan.metrics["objective_share"] is None
    assert "weight 35" in plan.warnings[0]
    assert "b and d" in plan.warnings[0]


def test_trip_measures_are_empty_where_the_table_ends_too_soon():
    plan = solve(Problem(Travel.from_dense(TRIPS, 10), PEOPLE), "max_cover", within=10, add=1, solver="exact")
    assert plan.metrics["covered_share"] == 0.8
    assert plan.metrics["weighted_mean_travel"] is plan.metrics["unreachable_weight"] is None
    assert "horizon" in plan.warnings[0]


@pytest.mark.parametrize(("model", "keys"), [("max_cover", {"within": 11}), ("p_median", {})])
def test_a_table_too_short_for_the_plan_is_refused(model, keys):
    with pytest.raises(InputError, match="table stops at 10"):
        solve(Problem(Travel.from_dense(TRIPS, 10)), model, add=1, **keys)


def narrowed(problem, reach):
    def cut(name):
        full = problem.table(name).dense()
        return Travel.from_dense(full, reach), lambda demand, sites: Travel.from_dense(
            full[np.ix_(demand, sites)]
        )

    by_table = {id(problem.table(name)): cut(name) for name in problem.scenarios}
    scenarios = {}
    for name, scenario in problem.scenarios.items():
        travel, further = by_table[id(scenario.travel)]
        scenarios[name] = Scenario(**{**vars(scenario), "travel": travel, "further": further})
    return problem.replace(scenarios=scenarios)


@pytest.mark.parametrize("model", [name for name, model in models().items() if not model.anywhere])
def test_a_result_does_not_depend_on_how_wide_the_table_is(model):
    for seed in range(8):
        drawn = draw(model, seed, extreme=False)
        keys = {**drawn.keys, "solver": "exact"} | ({"max_travel": 8.0} if models()[model].serves_all else {})
        short = narrowed(drawn.problem, models()[model].horizon(keys))
        wide, narrow = solve(drawn.problem, model, **keys), solve(short, model, **keys)
        assert (narrow.open, narrow.reason, narrow.warnings) == (wide.open, wide.reason, wide.warnings)
        assert json.dumps(narrow.metrics, allow_nan=False) == json.dumps(wide.metrics)


def test_reaching_nobody_is_no_way_around_the_penalty():
    # The last demand is beyond every site. Only the candidate reaches the second.
    trips = [[1, 2], [np.inf, 3], [np.inf, np.inf]]
    problem = Problem(trips, [10, 100, 7], role=["existing", "candidate"])
    assert solve(problem, "p_median", add=1, unserved_penalty=50).objective == 310
    for model, keys in [("p_median", {"add": 0}), ("evaluate", {})]:
        today = solve(problem, model, unserved_penalty=50, **keys)
        assert (today.objective, today.metrics["unreachable_weight"]) == (5010, 7)


@pytest.mark.parametrize("model", ["p_median", "p_center", "fixed_charge"])
def test_max_travel_beside_a_penalty_warns_of_the_demand_that_it_leaves_out(model):
    problem = Problem([[1, 9], [9, 1], [2, 9]], [5, 3, 5], cost=1, demand_ids=["a", "far", "b"])
    soft = {"max_travel": 4, "unserved_penalty": 20}
    (warning,) = solve(problem, model, add=1, candidates=[0], **soft).warnings
    assert all(part in warning for part in ("`max_travel`", "`unserved_penalty`", "weight 3: far."))
    assert not solve(problem, model, add=2, **soft).warnings
