"""A model's score stands in one file with its formulation, and still uses none of the solvers' code."""

import inspect
from types import CodeType

import pytest

from optimize.models import models, p_center
from optimize.settings import CommonKeys

SOLVING = ("optimize.solvers", "optimize.gain_bounds", "optimize.spacing", "optimize.prepare")


def names_in(code):
    inner = (names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def used_by(*functions):
    """The project's functions and classes that these name, directly or through other functions."""
    found, waiting = set(), list(functions)
    while waiting:
        thing = waiting.pop()
        if thing in found or not thing.__module__.startswith("optimize."):
            continue
        found.add(thing)
        if inspect.isfunction(thing):
            named = (thing.__globals__.get(name) for name in names_in(thing.__code__))
            waiting += [other for other in named if inspect.isfunction(other) or inspect.isclass(other)]
    return found


def solver_code(model, score):
    solving = {thing for thing in used_by(model.exact) if thing.__module__.startswith("optimize.models")}
    # A model's keys state the question, which both sides must read.
    solving -= {thing for thing in solving if inspect.isclass(thing) and issubclass(thing, CommonKeys)}
    return [thing for thing in used_by(score) if thing in solving or thing.__module__.startswith(SOLVING)]


@pytest.mark.parametrize("model", models().values(), ids=models())
def test_a_score_shares_no_code_with_the_solvers(model):
    assert solver_code(model, model.score) == []


def test_shared_code_would_be_noticed():
    assert solver_code(p_center.MODEL, p_center._longest)
