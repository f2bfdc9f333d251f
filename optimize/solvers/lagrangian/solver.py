"""The Lagrangian solver as `auto` asks it. Loading a study reads this, so it imports no kernel until it runs."""

from optimize.case import Case
from optimize.solution import Outcome
from optimize.solvers.lagrangian.choice import choice_of
from optimize.solvers.lagrangian.form import LagrangianForm, form_of
from optimize.solvers.solver import Solver

# Every key that it honours, or that has no bearing on the solve. It declines any other, a new one too.
_HONOURED = frozenset(
    {"add", "budget", "min_open", "max_open", "may_close", "max_close", "candidates", "max_travel"}
    | {"within", "weighting", "rate", "unserved_penalty", "capacity", "split"}
    | {"scenarios", "probabilities", "bands", "tours", "tour_solver", "tour_search"}
    | {"solver", "solvers", "runs", "search", "time_limit", "gap", "seed"}
)


def declines(case: Case) -> str | None:
    if case.capacity is not None:
        return "Solver `lagrangian` cannot honour the sites' `capacity`."
    fields, left_out = type(case.settings).model_fields, form_of(case).leaves_out
    for key, value in vars(case.settings).items():
        if value != fields[key].default and (key not in _HONOURED or key in left_out):
            return f"Solver `lagrangian` cannot honour `{key}`."
    if choice_of(case) is None:
        return "Solver `lagrangian` needs the closings and the `budget` to come to one range of site counts."
    return None


def solve(case: Case) -> Outcome:
    from optimize.solvers.lagrangian.paths import solve_choice

    choice = choice_of(case)
    assert choice is not None
    return solve_choice(case, choice)


SOLVER = Solver(name="lagrangian", solve=solve, form=LagrangianForm, declines=declines, proves=True)
