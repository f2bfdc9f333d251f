"""Answers that must agree with one another, also when time runs out."""

import numpy as np
import pytest

from optimize.analysis.trials import OutOfTime
from optimize.problem import Problem
from pipeline.plans.analyses import alternatives, substitutes
from tests.pipeline.plans.analyses.asking import ask


def depots():
    """Two clusters that each need a large depot. Many tiny ones are cheaper and nearer, and no substitute."""
    random = np.random.default_rng(1)
    homes = np.r_[random.uniform(0, 4, 6), random.uniform(50, 54, 6)]
    spots = np.r_[2, 3.5, 52, 53.5, homes, 27]
    large = np.isin(range(len(spots)), [0, 1, 2, 3, len(spots) - 1])
    return Problem(
        abs(homes[:, None] - spots),
        np.full(12, 10),
        capacity=np.where(large, 125, 1),
        cost=np.where(large, 500, 400),
    )


def best_substitutes(answers):
    return {row["site"]: row["substitutes"][0]["loss"] for row in answers["substitutes"]["sites"]}


def cut_short(*_):
    return [], False


def test_a_search_that_is_cut_short_has_tried_the_likeliest(monkeypatch):
    keys = {"add": 2, "split": True, "analyses": {"draws": 0}}
    whole = ask(depots(), "fixed_charge", **keys)[0]["analyses"]
    monkeypatch.setattr(substitutes, "best_additions", cut_short)
    monkeypatch.setattr("pipeline.plans.analyses.run.other_plans", out_of_time)
    short = ask(depots(), "fixed_charge", **keys)[0]["analyses"]
    assert (whole["substitutes"]["status"], short["substitutes"]["status"]) == ("exact", "approximate")
    assert best_substitutes(short) == pytest.approx(best_substitutes(whole))


def out_of_time(*_):
    raise OutOfTime


def test_the_substitutes_take_over_a_better_swap_from_the_alternatives(monkeypatch):
    monkeypatch.setattr(substitutes, "best_additions", cut_short)
    monkeypatch.setattr(substitutes, "likeliest_substitutes", lambda *_: [])
    answers = ask(depots(), "fixed_charge", add=2, split=True, analyses={"draws": 0})[0]["analyses"]
    closest = answers["alternatives"]["plans"][0]
    assert best_substitutes(answers)[closest["dropped"][0]] == pytest.approx(closest["loss"])


def test_the_alternatives_take_over_a_better_swap_from_the_substitutes(monkeypatch):
    monkeypatch.setattr(alternatives, "MOST_LEFT_OUT", 0)
    answers = ask(depots(), "fixed_charge", add=2, split=True, analyses={"draws": 0})[0]["analyses"]
    assert answers["alternatives"]["plans"][0]["loss"] == pytest.approx(
        min(best_substitutes(answers).values())
    )


def test_the_best_plan_without_a_new_site_may_close_one():
    problem = Problem(
        [[1, 2, 9], [9, 8, 1]], [10, 10], cost=[5, 100, 5], role=["existing", "existing", "candidate"]
    )
    (entry,) = ask(problem, "fixed_charge", may_close=True, analyses={"draws": 0})
    none = entry["analyses"]["how_many"]["sizes"][0]
    assert (none["add"], none["objective"], len(none["open"]), none["proven"]) == (0, 105, 1, True)
    assert entry["analyses"]["baseline"]["objective"] == 195
