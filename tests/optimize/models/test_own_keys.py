"""A model in one file brings keys of its own, on arrays and in a study."""

import sys

import pytest
from pydantic import ValidationError

import optimize.models
from optimize.errors import InputError
from optimize.keys import refusals
from optimize.models import models
from optimize.problem import Problem
from optimize.settings import Settings, site_keys
from optimize.solve import solve
from optimize.solvers.lagrangian.solver import SOLVER as LAGRANGIAN
from pipeline.study.plans import PlanSpec
from tests.optimize.solvers.lagrangian.cases import case_of

LUCKY = '''
"""A prize for each `lucky` site that opens."""

import numpy as np

from optimize.case import Model
from optimize.evaluate.spreading import at_nearest
from optimize.score import Score
from optimize.settings import AddKeys, Positive, SiteList
from optimize.solution import Outcome
from optimize.traits import Objective


class LuckyKeys(AddKeys):
    prize: Positive = 1.0
    lucky: SiteList = None


def exact(case):
    chosen = sorted(np.flatnonzero(case.new), key=lambda site: site not in case.settings.lucky)[: case.settings.add]
    value = case.settings.prize * min(case.settings.add, len(case.settings.lucky))
    return Outcome(np.array(chosen), value, value)


def score(case, plan):
    return Score(case.settings.prize * plan.open[case.settings.lucky].sum(), at_nearest(case, plan))


MODEL = Model(
    name="lucky",
    objective=Objective("Prizes", "money", maximize=True),
    keys=LuckyKeys,
    required=("add", "lucky"),
    exact=exact,
    score=score,
)
'''

# Ids out of order, so that a solve renumbers the sites.
PROBLEM = Problem([[1, 2, 3], [3, 2, 1]], site_ids=["z", "m", "a"])


@pytest.fixture
def lucky(tmp_path, monkeypatch):
    (tmp_path / "lucky.py").write_text(LUCKY)
    monkeypatch.setattr(optimize.models, "__path__", [*optimize.models.__path__, str(tmp_path)])
    models.cache_clear()
    yield
    sys.modules.pop("optimize.models.lucky", None)
    models.cache_clear()


def test_a_key_that_names_sites_follows_them_through_a_solve(lucky):
    plan = solve(PROBLEM, "lucky", add=1, lucky=[0], prize=7, capacity=False, sigma=None)
    assert (plan.status, plan.open, plan.objective) == ("optimal", [0], 7)


@pytest.mark.parametrize(
    ("model", "keys", "named"),
    [
        ("lucky", {"prise": 2}, "`prise`.*`prize`"),
        ("lucky", {"prize": -1}, "`prize`"),
        ("lucky", {"sigma": 1}, "`sigma`.*`competitive`"),
        ("lucky", {"within": 1}, "`within`.*`max_cover`"),
        ("lucky", {"solver": "de"}, "`de`.*`lucky`"),
        ("p_median", {}, "`lucky`.*`lucky`"),
    ],
)
def test_a_wrong_key_is_named(lucky, model, keys, named):
    with pytest.raises(InputError, match=named):
        solve(PROBLEM, model, add=1, lucky=[0], **keys)


def test_a_study_names_those_sites_by_id(lucky):
    spec = PlanSpec(model="lucky", add=[1, 2], lucky=["z", 12], prize=3)
    assert spec.site_ids() == {"lucky": ["z", "12"]}
    assert refusals(spec.model, spec.written()) == []


def test_a_study_reports_own_shared_and_unknown_keys_together(lucky):
    with pytest.raises(ValidationError) as raised:
        PlanSpec(model="lucky", prize="high", seed=-1, prise=1)
    assert {error["loc"][0] for error in raised.value.errors()} == {"prize", "seed", "prise"}


def test_a_plan_dumps_its_keys_in_the_order_that_stored_histories_digest():
    spec = PlanSpec(model="competitive", add=2, seed=1, spend=3, sigma=2, bands=[1], within=5, budget=9)
    assert repr(spec.model_dump(exclude_unset=True)) == repr(
        {"within": 5.0, "budget": 9.0, "bands": [1.0], "sigma": 2.0, "spend": 3.0, "seed": 1}
        | {"model": "competitive", "add": 2}
    )


@pytest.mark.parametrize("model", models().values(), ids=models())
def test_every_model_takes_the_keys_that_ask_for_nothing(model):
    off = {
        "capacity": False,
        "split": False,
        "may_close": False,
        "weighting": "plain",
        "search": {},
        "beta": None,
    }
    assert refusals(model.name, off) == refusals(model.name, {})


@pytest.mark.parametrize(
    ("model", "keys", "named"),
    [
        ("max_cover", {"add": 1, "within": 2, "backend": "highs"}, "`backend`"),
        ("evaluate", {}, "`evaluate`"),
    ],
)
def test_a_solver_says_why_it_declines_a_case(model, keys, named):
    assert named in LAGRANGIAN.why_not(case_of(PROBLEM, model, **keys))


@pytest.mark.parametrize("key", site_keys(Settings))
def test_a_study_takes_text_for_every_shared_key_that_names_sites(key):
    assert getattr(PlanSpec.model_validate({"model": "p_median", key: ["mall"]}), key) == ["mall"]
