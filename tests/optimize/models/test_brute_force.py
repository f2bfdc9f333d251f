"""Every discovered model against brute force. LOKASI_CASES runs more cases than the default."""

import os
import shutil

import pytest

from optimize.models import models
from optimize.solve import solve
from tests.optimize.models.brute_force import optimum
from tests.optimize.models.random_cases import draw

CASES = int(os.environ.get("LOKASI_CASES", 40))
DISCRETE = [name for name, model in models().items() if not model.anywhere]


def check(drawn, **solving):
    plan = solve(drawn.problem, drawn.model, **drawn.keys, **solving)
    strict = optimum(drawn.problem, drawn.model, drawn.keys, -1e-12)
    # Split flows may pass a limit by their rounding, so any answer between the two is right.
    loose = optimum(drawn.problem, drawn.model, drawn.keys, 1e-7) if drawn.keys.get("split") else strict
    if plan.status == "infeasible":
        assert strict is None
        return plan
    assert plan.status == "optimal"
    assert loose is not None
    sign = 1 if models()[drawn.model].maximize else -1
    assert sign * (plan.objective - loose) <= 1e-9 * abs(loose)
    if strict is not None:
        assert sign * (strict - plan.objective) <= 1e-6 * abs(strict)
        assert sign * (strict - plan.bound) <= 1e-8 * abs(strict)
    return plan


@pytest.mark.parametrize("model", DISCRETE)
def test_model_equals_brute_force(model):
    statuses = []
    for seed in range(CASES):
        drawn = draw(model, seed)
        try:
            statuses.append(check(drawn, solver="exact").status)
        except Exception as error:
            error.add_note(f"seed {seed}: {drawn.keys}")
            raise
    assert statuses.count("optimal") > CASES / 5


@pytest.mark.parametrize("backend", ["cbc", "glpk"])
@pytest.mark.parametrize("model", ["max_cover", "set_cover", "p_center", "fixed_charge", "p_dispersion"])
def test_other_backends_equal_brute_force(model, backend, need):
    need(shutil.which({"glpk": "glpsol"}.get(backend, backend)), f"{backend} is not installed")
    for seed in range(CASES // 5):
        check(draw(model, seed), backend=backend)
