"""The default solver: it asks the proving solvers in turn, the quickest first."""

from dataclasses import replace

from optimize.case import Case
from optimize.solution import Outcome
from optimize.solvers import exact
from optimize.solvers.capacitated import solver as capacitated
from optimize.solvers.lagrangian import solver as lagrangian
from optimize.solvers.solver import Solver
from optimize.solvers.spreading import solver as spreading

_WITHOUT_CAPACITY = (lagrangian.SOLVER,)
# The last takes every case.
IN_TURN = (*_WITHOUT_CAPACITY, capacitated.helped_by(_WITHOUT_CAPACITY), spreading.SOLVER, exact.SOLVER)


def solve(case: Case) -> Outcome:
    solver = next(solver for solver in IN_TURN if solver.why_not(case) is None)
    outcome = solver.solve(case)
    # A plan names a solver that a user can ask for, and the quick ones are reached through `auto` alone.
    return replace(outcome, solver=outcome.solver or solver.name) if solver is exact.SOLVER else outcome


SOLVER = Solver(name="auto", solve=solve, refuses=exact.refuses, proves=True)
