"""The capacitated solver against brute force and against Pyomo. LOKASI_CASES runs more cases than the default."""

import itertools
import os

import numpy as np
import pytest

from optimize.problem import Problem, Scenario
from optimize.solve import solve
from optimize.solvers.capacitated import center, paths
from tests.optimize.models.random_cases import draw
from tests.optimize.models.test_brute_force import check

CASES = int(os.environ.get("LOKASI_CASES", 30))
MODELS = ["fixed_charge", "p_median", "max_cover", "worst_case_cover", "set_cover", "p_center"]


def town(model, seed):
    """Too large for brute force, with capacities that bind and keys mixed."""
    rng = np.random.default_rng([seed, *model.encode()])
    points, sites, count = int(rng.integers(12, 26)), int(rng.integers(6, 11)), int(rng.integers(2, 5))
    homes, xy = rng.uniform(0, 10, (points, 2)), rng.uniform(0, 10, (sites, 2))
    travel = np.linalg.norm(homes[:, None] - xy, axis=2).round(rng.choice([0, 3]))
    travel[rng.random(travel.shape) < rng.choice([0, 0.1])] = np.inf
    weight, cost = rng.integers(1, 30, points) * 1.0, rng.integers(20, 60, sites) * 1.0
    load = weight if rng.random() < 0.5 else rng.uniform(1, 20, points)
    role = np.where(rng.random(sites) < rng.choice([0, 0.2]), "existing", "candidate")
    flood = Scenario(0.3, 1.3, out_of_service=rng.random(sites) < 0.15)
    problem = Problem(
        travel,
        weight,
        load=load,
        cost=cost,
        capacity=load.sum() / count * rng.uniform(0.7, 1.6, sites),
        role=role,
        site_xy=xy,
        scenarios={"usual": Scenario(0.7), "flood": flood} if rng.random() < 0.3 else None,
    )
    how_many = [{"add": count}, {"budget": 42.0 * count}, {"max_open": count + 1}][rng.integers(3)]
    keys = {} if model in ("fixed_charge", "set_cover") and rng.random() < 0.7 else how_many
    options = {"split": True, "spacing": 2.0, "may_close": True, "max_travel": 8.0}
    if "cover" in model:
        keys["within"] = 5.5 if model == "set_cover" else 3.5
        options |= {"share": 0.8} if model == "set_cover" else {}
    else:
        options["unserved_penalty"] = 6.0
    if model == "fixed_charge":
        keys |= {"rate": 0.3, "within": 3.0}
        options |= {"max_mean": 2.6, "min_share": 0.65}
    return problem, keys | {key: value for key, value in options.items() if rng.random() < 0.3}


@pytest.mark.parametrize("model", MODELS)
def test_equals_brute_force(model):
    drawn = (draw(model, seed) for seed in itertools.count())
    statuses = []
    for case in itertools.islice((one for one in drawn if one.problem.capacity is not None), CASES):
        try:
            statuses.append(check(case).status)
        except Exception as error:
            error.add_note(f"case {len(statuses)}: {case.keys}")
            raise
    assert statuses.count("optimal") > CASES / 5


@pytest.mark.parametrize("model", MODELS)
def test_equals_pyomo(model, monkeypatch):
    handed = []
    for module in (paths, center):
        real = module.general
        monkeypatch.setattr(module, "general", lambda *given, real=real: handed.append(seed) or real(*given))
    for seed in range(CASES // 3):
        problem, keys = town(model, seed)
        plan, expected = solve(problem, model, **keys), solve(problem, model, solver="exact", **keys)
        assert (plan.solver, plan.status) == ("auto", expected.status), (seed, keys)
        assert (plan.objective or 0) == pytest.approx(expected.objective or 0, rel=2e-6), (seed, keys)
    # Otherwise this would compare Pyomo with itself.
    assert len(set(handed)) < 0.7 * (CASES // 3)
