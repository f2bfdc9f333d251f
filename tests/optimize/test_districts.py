"""Quotas, floors and `fair_cover` against an enumeration that shares no code with the product."""

import itertools

import numpy as np
import pytest

import lokasi

CHANCES = {"dry": (0.7, 1.0), "wet": (0.3, 1.4)}


def town(seed, capacity):
    rng = np.random.default_rng(seed)
    points, sites = (5, 4) if capacity else (12, 7)
    return {
        "travel": rng.integers(1, 11, (points, sites)).astype(float),
        "weight": rng.integers(1, 9, points).astype(float),
        "cost": rng.integers(1, 20, sites).astype(float),
        "capacity": rng.integers(6, 16, sites).astype(float) if capacity else None,
        "role": ["existing" if seed % 2 else "candidate"] + ["candidate"] * (sites - 1),
        "district": np.array([*("abc" * 4)[: points - 1], None], dtype=object),
        "site_district": np.array(list("abcabca")[:sites], dtype=object),
        "site_ids": [f"s{k}" for k in rng.permutation(sites)],
        "demand_ids": [f"d{k}" for k in rng.permutation(points)],
    }


def problem_of(data, chances):
    return lokasi.Problem(**data, scenarios={name: lokasi.Scenario(*own) for name, own in chances.items()})


def trips_of(data, opened, model, chances):
    """Each way to serve the demand, as scenarios × demand trips; inf for unserved."""
    slow = np.array([[factor] for _, factor in chances.values()])
    if data["capacity"] is None:
        yield slow * data["travel"][:, opened].min(axis=1, initial=np.inf)
        return
    choices = opened + [None] * ("cover" in model)
    for sites in itertools.product(choices, repeat=len(data["weight"])):
        if all(
            data["weight"][[own == site for own in sites]].sum() <= data["capacity"][site] for site in opened
        ):
            yield slow * [np.inf if site is None else data["travel"][k, site] for k, site in enumerate(sites)]


def enumerated(data, model, keys, chances):
    """The best (objective, covered weight), or None."""
    weight, chance, found = data["weight"], np.array([own[0] for own in chances.values()]), []
    existing = [k for k, role in enumerate(data["role"]) if role == "existing"]
    for new in itertools.combinations(range(len(existing), len(data["role"])), keys["add"]):
        opened, allowed = [*existing, *new], True
        for name in "abc":
            count = list(data["site_district"][opened]).count(name)
            least, most = keys.get("min_per_district", 0), keys.get("max_per_district", 99)
            allowed &= count >= (least.get(name, 0) if isinstance(least, dict) else least)
            allowed &= count <= (most.get(name, 99) if isinstance(most, dict) else most)
        for trips in trips_of(data, opened, model, chances) if allowed else ():
            near = (trips <= keys["within"] + 1e-9) * weight
            covered = chance @ near
            worst = min(
                covered[data["district"] == d].sum() / weight[data["district"] == d].sum() for d in "abc"
            )
            if worst >= keys.get("min_district_share", 0) - 1e-9:
                value = {
                    "max_cover": covered.sum(),
                    "worst_case_cover": near.sum(axis=1).min(),
                    "fair_cover": worst,
                    "p_median": -chance @ trips @ weight,
                    "fixed_charge": -chance @ trips @ weight - data["cost"][opened].sum(),
                }[model]
                found.append((round(value, 10), covered.sum()))
    return max(found, default=None)


def mixed_keys(seed):
    options = [
        {"min_per_district": {"c": 1}},
        {"max_per_district": 1, "min_district_share": 0.3},
        {"min_district_share": 0.55},
        {"min_per_district": 1, "max_per_district": {"a": 1}},
        {"min_district_share": 0.4, "min_per_district": {"b": 1}},
        {},
    ]
    return {"add": 2, "within": 4, **options[seed % len(options)]}


@pytest.mark.parametrize("model", ["max_cover", "worst_case_cover", "fair_cover", "p_median", "fixed_charge"])
@pytest.mark.parametrize(
    ("solver", "capacity"), [("exact", False), ("auto", False), ("exact", True), ("auto", True)]
)
def test_a_plan_equals_the_enumeration(model, solver, capacity):
    chances = {"dry": (1.0, 1.0)} if capacity else CHANCES
    for seed in range(6):
        data, keys = town(seed, capacity), mixed_keys(seed)
        best = enumerated(data, model, keys, chances)
        if best is None and model != "max_cover":
            continue
        plan = lokasi.solve(problem_of(data, chances), model, solver=solver, **keys)
        assert plan.status == ("infeasible" if best is None else "optimal"), seed
        if best is not None:
            assert plan.objective == pytest.approx(abs(best[0])), seed
        if model == "fair_cover":
            assert plan.metrics["covered_weight"] == pytest.approx(best[1]), seed


@pytest.mark.parametrize(
    "keys",
    [
        {"min_per_district": 1},
        {"min_per_district": {"a": 1, "b": 3}},
        {"max_per_district": 0},
        {"min_district_share": 0.99},
    ],
)
def test_each_remedy_gives_a_plan(keys):
    data, keys = town(0, False), {"add": 2, "within": 4, **keys}
    plan = lokasi.solve(problem_of(data, CHANCES), "max_cover", solver="exact", **keys)
    remedies = {one["key"]: one["value"] for one in plan.details["remedies"]}
    assert plan.status == "infeasible"
    assert list(keys)[-1] in remedies
    for key, value in remedies.items():
        assert enumerated(data, "max_cover", keys | {key: value}, CHANCES) is not None


def test_districts_and_segments_are_measured():
    problem = lokasi.Problem(
        [[1, 9], [5, 9], [7, 2], [8, 3]],
        [10, 30, 20, 40],
        district=[1, 1, 2.0, 2],
        site_district=["1", "2"],
        segments={"old": [3, 1, 0, 4]},
    )
    metrics = lokasi.solve(problem, "evaluate", sites=[0], within=5).metrics
    first, second = metrics["districts"]["1"], metrics["districts"]["2"]
    assert (first["weight"], first["covered_share"], first["weighted_mean_travel"]) == (40, 1, 4)
    assert (second["covered_share"], second["max_travel"], second["open_sites"]) == (0, 8, 0)
    assert (
        metrics["segments"]["old"]["covered_share"],
        metrics["segments"]["old"]["weighted_mean_travel"],
    ) == (0.5, 5)


@pytest.mark.parametrize(
    ("model", "keys", "named"),
    [
        ("max_cover", {"min_per_district": {"z": 1}}, "`z`"),
        ("max_cover", {"max_per_district": 1, "solver": "ga"}, "max_per_district"),
        ("p_center", {"min_district_share": 0.5}, "min_district_share"),
    ],
)
def test_what_cannot_be_honoured_is_refused(model, keys, named):
    with pytest.raises(lokasi.InputError, match=named):
        lokasi.solve(problem_of(town(0, False), CHANCES), model, add=2, within=4, **keys)


def test_limits_by_district_need_districts():
    for model, keys in (("fair_cover", {}), ("max_cover", {"min_per_district": 1})):
        with pytest.raises(lokasi.InputError, match="district"):
            lokasi.solve(lokasi.Problem([[1.0]]), model, add=1, within=4, **keys)
