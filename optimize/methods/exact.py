"""The general path: each model's own exact formulation."""

from optimize.case import Case
from optimize.methods import Method
from optimize.models import Keys, models
from optimize.solution import Outcome


def refuses(model: str, keys: Keys) -> str | None:
    if keys.get("search") and not models()[model].anywhere:
        return "`search` sets a search method's parameters. Remove it, or name such a method in `solver`."
    return None


def run(case: Case) -> Outcome:
    return models()[case.model].exact(case)


METHOD = Method(name="exact", refuses=refuses, run=run)
