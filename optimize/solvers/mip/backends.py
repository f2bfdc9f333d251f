"""Handing a scaled program to a solver through Pyomo, which is imported only here and only on use."""

import importlib
import logging
import math
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from optimize import clock
from optimize.case import Deadline
from optimize.errors import InputError
from optimize.solvers.mip.conditioning import Scaled
from optimize.solvers.mip.program import OutOfTimeError
from optimize.travel import Floats

# The options for the time limit and the relative gap of solvers behind Pyomo's older interface.
_OPTION_NAMES = {
    "cbc": ("seconds", "ratioGap"),
    "glpk": ("tmlim", "mipgap"),
    "scip": ("limits/time", "limits/gap"),
    "gurobi": ("TimeLimit", "MIPGap"),
    "cplex": ("timelimit", "mip_tolerances_mipgap"),
    "cplex_direct": ("timelimit", "mip_tolerances_mipgap"),
}
_ROWS_BETWEEN_CLOCK_CHECKS = 2000
_IN_USE = threading.Lock()


@dataclass(frozen=True)
class Request:
    backend: str
    gap: float
    seed: int
    careful: bool = False  # tighter tolerances and no presolve, after an answer that did not hold


@dataclass(frozen=True)
class BackendResult:
    """`finished` is false where the solver stopped early. `bound` is on the scaled, minimised cost."""

    values: Floats | None = None
    bound: float = -math.inf
    infeasible: bool = False
    finished: bool = False


# Takes each better plan of a running solver and, without values, its bound about twice a second.
Watcher = Callable[[BackendResult], None]


def unwatched(found: BackendResult) -> None:
    """The watcher of a solver that nobody follows."""


@contextmanager
def turn(wait: float = -1) -> Iterator[bool]:
    """Whether this thread has Pyomo to itself, after a wait that is off its clock; -1 waits for as long as it takes.

    While it solves, Pyomo swaps the process's output streams, its temporary folder and its log level.
    """
    began = clock.now()
    granted = _IN_USE.acquire(timeout=wait)
    try:
        clock.leave_out(clock.now() - began)
        yield granted
    finally:
        if granted:
            _IN_USE.release()


def load() -> None:
    """Import Pyomo and HiGHS, so that doing so does not count against a solver's time."""
    importlib.import_module("pyomo.environ")
    importlib.import_module("highspy")


def run(
    scaled: Scaled, request: Request, start: Floats | None, deadline: Deadline, watch: Watcher = unwatched
) -> BackendResult:
    try:
        model = to_pyomo(scaled, start, deadline)
    except OutOfTimeError:
        return BackendResult()
    from pyomo.contrib.solver.common.factory import SolverFactory

    with _quiet():
        if request.backend in SolverFactory:
            return _run_current(model, scaled, request, start is not None, deadline, watch)
        return _run_older(model, scaled, request, deadline)


def to_pyomo(scaled: Scaled, start: Floats | None, deadline: Deadline) -> Any:
    import pyomo.environ as pyo
    from pyomo.core.expr import LinearExpression, MonomialTermExpression

    model = pyo.ConcreteModel()
    model.v = pyo.Var(range(scaled.cost.size), bounds=(0, 1))
    variables = list(model.v.values())
    for column in np.flatnonzero(scaled.integer).tolist():
        variables[column].domain = pyo.Binary
        if start is not None:
            variables[column].value = round(start[column])

    def total(columns: list[int], factors: list[float]) -> Any:
        pairs = zip(columns, factors, strict=True)
        return LinearExpression([MonomialTermExpression((f, variables[column])) for column, f in pairs])

    # A program that only asks for any plan still needs a term: some file formats have no empty objective.
    priced = np.flatnonzero(scaled.cost).tolist() or [0]
    model.objective = pyo.Objective(expr=total(priced, scaled.cost[priced].tolist()))
    model.rows = pyo.ConstraintList()
    starts, columns, factors = scaled.starts.tolist(), scaled.column.tolist(), scaled.factor.tolist()
    for row, (low, high) in enumerate(zip(scaled.lower.tolist(), scaled.upper.tolist(), strict=True)):
        if row % _ROWS_BETWEEN_CLOCK_CHECKS == 0 and deadline.passed:
            raise OutOfTimeError
        body = total(columns[starts[row] : starts[row + 1]], factors[starts[row] : starts[row + 1]])
        model.rows.add((body, high) if low == high else (None if low == -math.inf else low, body, high))
    return model


@cache
def check_backend(name: str) -> None:
    """Refuse a `backend` that Pyomo does not know, cannot find, or that cannot keep sites whole."""
    import pyomo.environ as pyo

    # Pyomo would run any other name as a program.
    if name not in pyo.SolverFactory:
        raise InputError(
            f"Pyomo knows no `backend` {name!r}. Name one such as highs, cbc, glpk, scip or gurobi."
        )
    with turn(), _quiet():
        try:
            solver = pyo.SolverFactory(name)
            available = solver.available(exception_flag=False)
        except (ImportError, RuntimeError, TypeError, ValueError):
            available = False
    if not available:
        raise InputError(
            f"The `backend` {name!r} is not installed. Install it, or remove the key to use HiGHS."
        )
    if "ipopt" in name or (hasattr(solver, "has_capability") and solver.has_capability("integer") is False):
        raise InputError(
            f"The `backend` {name!r} cannot solve integer programs. Remove the key to use HiGHS."
        )


def _run_current(
    model: Any, scaled: Scaled, request: Request, warm: bool, deadline: Deadline, watch: Watcher
) -> BackendResult:
    from pyomo.contrib.solver.common.factory import SolverFactory
    from pyomo.contrib.solver.common.results import TerminationCondition as Ended

    solver = SolverFactory(request.backend)
    keys: dict[str, Any] = {"rel_gap": request.gap, "abs_gap": 0.0}
    if request.backend == "highs":
        options: dict[str, Any] = {
            "output_flag": False,
            "random_seed": request.seed % 2**31,
            "small_matrix_value": 1e-12,
        }
        if request.careful:
            options |= {
                "mip_feasibility_tolerance": 1e-9,
                "primal_feasibility_tolerance": 1e-9,
                "presolve": "off",
            }
        keys |= {"solver_options": options, "warmstart_discrete_vars": warm}
        # Passing the model takes time that the solver's own clock does not count.
        solver.set_instance(model)
        for update in list(solver.config.auto_updates):
            solver.config.auto_updates[update] = False
        _follow(solver, model, deadline, watch)
    if deadline.passed:
        return BackendResult()
    if deadline.left < math.inf:
        keys["time_limit"] = deadline.left
    results = solver.solve(model, load_solutions=False, raise_exception_on_nonoptimal_result=False, **keys)
    ended = results.termination_condition
    if ended == Ended.interrupted and not deadline.passed:
        raise KeyboardInterrupt
    # Every variable is bounded, so "infeasible or unbounded" is the former.
    if ended in (Ended.provenInfeasible, Ended.infeasibleOrUnbounded):
        return BackendResult(infeasible=True, finished=True)
    finished, values = ended == Ended.convergenceCriteriaSatisfied, None
    if results.incumbent_objective is not None:
        results.solution_loader.load_vars()
        values = _values(model)
    bound = (
        results.objective_bound
        if finished or ended == Ended.maxTimeLimit or deadline.interrupt.is_set
        else None
    )
    if not scaled.integer.any():
        bound = results.incumbent_objective if finished else None
    return BackendResult(values, -math.inf if bound is None else bound, finished=finished)


def _follow(solver: Any, model: Any, deadline: Deadline, watch: Watcher) -> None:
    """Pyomo offers no callbacks, so they are set on the HiGHS inside it."""
    highs, number = solver._solver_model, solver._pyomo_var_to_solver_var_map
    # A variable that never reaches the solver takes the 0 that is put at the end.
    columns = np.array([number.get(id(variable), -1) for variable in model.v.values()])
    told = clock.now()

    def improved(event: Any) -> None:
        watch(
            BackendResult(np.append(event.data_out.mip_solution, 0.0)[columns], event.data_out.mip_dual_bound)
        )

    def paused(event: Any) -> None:
        nonlocal told
        if deadline.interrupt.is_set:
            event.interrupt()
        elif clock.now() > told + 0.5:
            told = clock.now()
            watch(BackendResult(bound=event.data_out.mip_dual_bound))

    highs.cbMipImprovingSolution += improved
    highs.cbMipInterrupt += paused


def _run_older(model: Any, scaled: Scaled, request: Request, deadline: Deadline) -> BackendResult:
    import pyomo.environ as pyo
    from pyomo.common.tempfiles import TempfileManager
    from pyomo.opt import TerminationCondition as Ended

    solver, keys = pyo.SolverFactory(request.backend), dict[str, Any]()
    time_option, gap_option = _OPTION_NAMES.get(request.backend, (None, None))
    # These solvers print their bound rounded, or not at all, so a proof has to stand in for it.
    gap = request.gap if request.gap > 1e-5 else 0.0
    if gap_option:
        solver.options[gap_option] = gap
    if request.backend == "cbc":
        solver.options.update({"timeMode": "elapsed", "increment": 1e-7, "integerTolerance": 1e-9})
    if deadline.left < math.inf:
        seconds = max(1, int(deadline.left)) if request.backend == "glpk" else max(0.01, deadline.left)
        (solver.options if time_option else keys)[time_option or "timelimit"] = seconds
    # A folder of its own leaves nothing behind when the solver is interrupted.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        earlier, TempfileManager.tempdir = TempfileManager.tempdir, folder
        try:
            results = solver.solve(model, load_solutions=False, **keys)
        finally:
            TempfileManager.tempdir = earlier
    ended = results.solver.termination_condition
    if ended in (Ended.infeasible, Ended.infeasibleOrUnbounded) and not deadline.passed:
        return BackendResult(infeasible=True, finished=True)
    if not len(results.solution):
        return BackendResult()
    model.solutions.load_from(results)
    values = _values(model)
    if ended != Ended.optimal:
        return BackendResult(values)
    cost = float(scaled.cost @ values)
    reported = results.problem.lower_bound
    bound = cost - gap * abs(cost) if gap_option else -math.inf if reported is None else min(reported, cost)
    return BackendResult(values, bound, finished=True)


def _values(model: Any) -> Floats:
    # A variable in no row and not in the objective never reaches the solver.
    return np.array([variable.value or 0.0 for variable in model.v.values()], dtype=np.float64)


@contextmanager
def _quiet() -> Iterator[None]:
    """Pyomo logs a warning for results that are normal here, such as a time limit."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
