"""From a composed program to a method's outcome."""

from collections.abc import Callable

import numpy as np

from optimize.case import Case
from optimize.constraints.first_plan import first_plan
from optimize.constraints.siting import Siting
from optimize.program.program import OutOfTimeError
from optimize.program.proof import Result, prove
from optimize.solution import Outcome
from optimize.travel import Floats


def solved_by(formulate: Callable[[Case], Siting]) -> Callable[[Case], Outcome]:
    """The exact method of a model that is one program."""

    def exact(case: Case) -> Outcome:
        try:
            siting = formulate(case)
        except OutOfTimeError:
            return Outcome()
        result = best_plan(siting)
        if result.values is None:
            return Outcome(bound=result.bound, infeasible=result.infeasible)
        values = without_idle_changes(siting, result.values)
        return outcome_of(siting, values, siting.program.objective(values), result.bound)

    return exact


def best_plan(siting: Siting) -> Result:
    return prove(siting.program, siting.case.settings, first_plan(siting))


def outcome_of(siting: Siting, values: Floats, objective: float, bound: float | None) -> Outcome:
    assignments = {name: own for read in siting.assigners for name, own in read(values).items()}
    return Outcome(np.flatnonzero(siting.opened(values)), objective, bound, assignments=assignments or None)


def without_idle_changes(
    siting: Siting, values: Floats, objective: Callable[[Floats], float] | None = None
) -> Floats:
    """Undo each closing and opening that gains nothing. A solver is indifferent to them; a user is not."""
    case, program = siting.case, siting.program
    objective, sign = objective or program.objective, -1 if program.maximize else 1
    opened = siting.opened(values)
    optional = np.flatnonzero(opened & case.new & ~case.fixed & (case.settings.add is None))
    dearest_first = optional[np.lexsort((-optional, -case.cost[optional]))]
    for site in [*np.flatnonzero(case.existing & ~opened), *dearest_first]:
        if case.deadline.passed:
            break
        trial = values.copy()
        trial[site] = case.existing[site]
        trial = program.derive(trial)
        if sign * objective(trial) <= sign * objective(values) and program.allows(trial):
            values = trial
    return values
