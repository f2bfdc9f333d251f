"""The default solver: a fast path where one honours every setting, and otherwise `exact`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from optimize.methods import Method, exact

if TYPE_CHECKING:
    from optimize.case import Case
    from optimize.solution import Outcome


def run(case: Case) -> Outcome:
    from optimize.fast.choice import choice_of

    choice = choice_of(case)
    if choice is None:
        outcome = exact.run(case)
        return replace(outcome, solver=outcome.solver or "exact")

    from optimize.fast.paths import solve

    return solve(case, choice)


METHOD = Method(name="auto", refuses=exact.refuses, run=run)
