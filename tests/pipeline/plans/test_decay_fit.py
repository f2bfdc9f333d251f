from types import SimpleNamespace

import numpy as np
import pytest

from optimize.problem import Problem
from pipeline.audit import Audit
from pipeline.errors import InputError
from pipeline.plans.decay_fit import fit_decay
from tests.optimize.models.competitive.markets import Reckoner, small_market

PROBLEM = small_market(1, candidates=2, own=12, rivals=6, customers=80, costs=False, scenarios=True)


def sales_under(keys):
    reckoner = Reckoner(PROBLEM, keys)
    return np.where(PROBLEM.role == "existing", reckoner.revenues(reckoner.existing), np.nan)


def fit(sales, keys, use=False, problem=PROBLEM):
    context = SimpleNamespace(audit=Audit())
    return *fit_decay(context, problem, "competitive", sales, keys, use=use), " ".join(context.audit.warnings)


@pytest.mark.parametrize(
    ("keys", "truth"),
    [
        ({"within": 6.0}, {"sigma": 1.3}),
        ({"decay": "exponential", "beta": 0.1}, {"beta": 0.9}),
        ({"decay": "power", "beta": 1.0, "min_travel": 0.5, "may_close": True}, {"beta": 2.2}),
    ],
)
def test_recovers_the_decay_and_spend_behind_the_sales(keys, truth):
    truth |= {"spend": 37.0}
    solved_with, report, warnings = fit(sales_under(keys | truth), keys, use=True)
    assert solved_with == keys | {key: pytest.approx(value, rel=1e-5) for key, value in truth.items()}
    assert (report.r2, report.shops, report.at_limit, warnings) == (pytest.approx(1), 12, False, "")
    assert report.as_planned.r2 < 0


def test_the_plan_keeps_its_keys_unless_it_asks_but_hears_of_a_better_fit():
    sales = sales_under({"within": 6, "sigma": 1.3, "spend": 5}) * np.random.default_rng(0).normal(
        1, 0.05, 20
    )
    solved_with, report, warnings = fit(sales, {"within": 6.0})
    assert solved_with == {"within": 6.0}
    assert report.value == pytest.approx(1.3, rel=0.15)
    real, predicted = np.array([[row.sales, row.predicted] for row in report.rows]).T
    assert report.r2 == pytest.approx(1 - np.mean((real - predicted) ** 2) / real.var())
    assert "`fit = true`" in warnings


def test_sales_that_the_model_cannot_explain_are_flagged():
    sales = sales_under({"within": 6})
    _, report, warnings = fit(np.nanmax(sales) - sales + 1, {"within": 6.0}, use=True)
    assert report.r2 < 0.5
    assert "explain little" in warnings


def test_sales_that_ignore_travel_do_not_pin_down_the_decay():
    keys = {"decay": "exponential", "beta": 0.0}
    _, report, warnings = fit(sales_under(keys), keys)
    assert report.at_limit
    assert "pin down" in warnings


def test_no_fit_is_a_reason_or_a_refusal():
    few = np.where(np.cumsum(PROBLEM.role == "existing") <= 2, sales_under({"within": 6}), np.nan)
    assert "there are 2" in fit(few, {"within": 6.0})[1].reason
    with pytest.raises(InputError, match="`fit` cannot be honoured"):
        fit(few, {"within": 6.0}, use=True)
    alone = Problem(np.where(np.eye(4), 1, np.inf), [1, 2, 3, 4], role=["existing"] * 4)
    assert "every decay fits alike" in fit(np.ones(4), {"within": 2.0}, problem=alone)[1].reason
