"""The general solver: each model's own exact method."""

from optimize.case import Model
from optimize.settings import Written
from optimize.solvers.solver import Solver


def refuses(model: Model, keys: Written) -> str | None:
    if keys.get("search") and not model.anywhere:
        return "`search` sets a search method's parameters. Remove it, or name such a method in `solver`."
    return None


SOLVER = Solver(name="exact", solve=lambda case: case.model.exact(case), refuses=refuses, proves=True)
