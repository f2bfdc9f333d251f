"""The spreading solver as `auto` asks it. Loading a study reads this, so it imports no kernel until it runs."""

from optimize.case import Case
from optimize.solution import Outcome
from optimize.solvers.solver import Solver, unhonoured
from optimize.solvers.spreading.form import SpreadingForm

_HONOURED = frozenset(
    {"add", "budget", "min_open", "max_open", "may_close", "min_close", "max_close", "lock", "ban"}
    | {"candidates", "max_travel", "spacing", "min_per_district", "max_per_district", "within", "capacity"}
)


def declines(case: Case) -> str | None:
    key = "capacity" if case.capacity is not None else unhonoured(case, _HONOURED)
    return key and f"Solver `spreading` cannot honour `{key}`."


def solve(case: Case) -> Outcome:
    from optimize.solvers.spreading.run import solve_case

    return solve_case(case)


SOLVER = Solver(name="spreading", solve=solve, form=SpreadingForm, declines=declines, proves=True)
