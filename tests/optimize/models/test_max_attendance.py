import math

import pytest

import lokasi
from tests.optimize.site_choices import check, drawn

DECAYS = [
    {},
    {"decay": "exponential", "beta": 0.3},
    {"decay": "gaussian"},
    {"decay": "gaussian", "sigma": 3.0},
]


@pytest.mark.parametrize("solver", ["auto", "exact"])
@pytest.mark.parametrize("capacity", [False, True])
def test_the_best_plan_is_that_of_brute_force(solver, capacity):
    for seed in range(4 if capacity else 12):
        town, keys = drawn("max_attendance", seed, capacity=capacity)
        check(town, "max_attendance", keys | DECAYS[seed % 4], solver=solver)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [({}, 100 + 50), (DECAYS[1], 100 + 100 * math.exp(-1.5)), (DECAYS[3], 100 + 100 * math.exp(-25 / 18))],
)
def test_attendance_falls_with_the_trip_and_ends_at_the_limit(keys, expected):
    plan = lokasi.solve(lokasi.Problem([[0], [5], [10.1]], 100), "max_attendance", add=1, within=10, **keys)
    assert plan.objective == pytest.approx(expected)
    assert plan.metrics["covered_share"] == pytest.approx(2 / 3)


@pytest.mark.parametrize("solver", ["auto", "exact"])
@pytest.mark.parametrize("limit", [{"max_travel": 9}, {"min_district_share": 1.0}])
def test_a_guarantee_overrules_the_larger_attendance(solver, limit):
    problem = lokasi.Problem([[0, 4], [20, 8]], [100, 1], district=["north", "south"])
    plan = lokasi.solve(problem, "max_attendance", add=1, within=10, solver=solver, **limit)
    assert (plan.open, plan.objective) == ([1], pytest.approx(60.2))


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"beta": 1}, "`beta`"),
        ({"decay": "exponential"}, "`beta`"),
        ({"decay": "power"}, "`decay`"),
        ({"within": 0}, "`within`"),
    ],
)
def test_a_decay_without_a_meaning_is_refused(keys, named):
    with pytest.raises(lokasi.InputError, match=named):
        lokasi.solve(lokasi.Problem([[1]]), "max_attendance", **{"add": 1, "within": 5} | keys)
