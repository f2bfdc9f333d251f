"""Several solvers and runs on one case, as in Table 7 of Sjahruddin and Dahlan."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optimize import clock
from optimize.case import Case, Deadline, Model
from optimize.evaluate.verify import AGREEMENT, verify
from optimize.score import insist
from optimize.settings import Written
from optimize.solution import Outcome
from optimize.solvers.registry import SOLVERS
from optimize.stopping import Trace
from optimize.wording import listed

# For finding the optimum when the plan lists no solver that proves one, and sets no `time_limit`.
REFERENCE_SECONDS = 60.0
MOST_TRACES = 30


@dataclass(frozen=True)
class _RunResult:
    seed: int
    objective: float | None
    bound: float | None
    infeasible: bool
    seconds: float
    trace: Trace


def comparison_refusals(model: Model, keys: Written) -> list[str]:
    """What is wrong with `runs` and `search` for these solvers, whose names are known to exist."""
    solvers, table = keys.get("solvers") or [keys.get("solver", "auto")], keys.get("search") or {}
    found = [f"`solvers` lists `{name}` twice." for name in dict.fromkeys(solvers) if solvers.count(name) > 1]
    if keys.get("runs", 1) > 1 and not any(SOLVERS[name].seeded for name in solvers) and not model.anywhere:
        found.append(
            "`runs` repeats a search that uses chance, and this plan has none. Remove it, or add `de`."
        )
    if not keys.get("solvers"):
        return found
    known = {key for name in solvers for key in _parameters(name)}
    for key, value in table.items():
        if key not in known and not (key in solvers and isinstance(value, dict) and _parameters(key)):
            takes = f" They take {listed(sorted(known), most=len(known))}." if known else ""
            found.append(f"None of `solvers` takes `search.{key}`.{takes}")
    for name in solvers:
        own = _own_table(name, table)
        if own and (objection := SOLVERS[name].refuses(model, {"search": own})):
            found.append(objection)
    return found


def compare(case: Case) -> Outcome:
    """The best plan of any run, under the best bound of any. `time_limit` holds for each run.

    Raises WrongPlanError if a run beats a proven bound, since one of the two is then wrong.
    """
    settings, sign = case.settings, -1 if case.model.maximize else 1
    limits = dict.fromkeys(settings.solvers or [settings.solver], settings.time_limit or math.inf)
    if not any(SOLVERS[name].proves for name in limits):
        limits["auto"] = settings.time_limit or REFERENCE_SECONDS
    results: dict[str, list[_RunResult]] = {name: [] for name in limits}
    best, least, margin = Outcome(solver=next(iter(limits))), math.inf, 0.0
    for name, limit in limits.items():
        if not SOLVERS[name].proves:
            # Loading the kernels would otherwise count as the first run's time.
            SOLVERS[name].run(_one_run(case, name, settings.seed, 0.0))
        for seed in range(settings.seed, settings.seed + (settings.runs if SOLVERS[name].seeded else 1)):
            if results[name] and case.deadline.interrupt.is_set:
                break
            own, started = _one_run(case, name, seed, limit), clock.now()
            outcome = SOLVERS[name].run(own)
            seconds, objective = clock.now() - started, None
            if outcome.open is not None and not outcome.infeasible:
                score = verify(own, outcome)[1]
                objective = float(score.objective)
                margin = max(margin, AGREEMENT * max(abs(objective), score.magnitude))
                if sign * objective < least - 1e-12 * abs(objective):
                    best, least = replace(outcome, solver=name), sign * objective
            elif outcome.infeasible and least == math.inf:
                best = replace(outcome, solver=name)
            results[name].append(
                _RunResult(seed, objective, outcome.bound, outcome.infeasible, seconds, outcome.trace)
            )

    bound = _checked_bound(results, sign, least, margin, best.solver)
    proven = bound is not None and least < math.inf and _gap(sign * least, bound) <= settings.gap
    reference = sign * least if proven else bound
    details = {
        "comparison": [
            _row(name, runs, sign, reference, proven, settings.gap) for name, runs in results.items()
        ],
        "convergence": [trace for name, runs in results.items() for trace in _traces(name, runs, sign)],
    }
    return replace(best, bound=bound, details=best.details | details)


def _parameters(solver: str) -> list[str]:
    parameters = SOLVERS[solver].parameters
    return list(parameters.model_fields) if parameters else []


def _own_table(solver: str, table: Mapping[str, Any]) -> dict[str, Any]:
    """The shared keys that this solver takes, overridden by the table under its own name."""
    own = table.get(solver)
    shared = {key: value for key, value in table.items() if key in _parameters(solver)}
    return shared | (own if isinstance(own, dict) else {})


def _one_run(case: Case, solver: str, seed: int, seconds: float) -> Case:
    changes: dict[str, Any] = {"solver": solver, "solvers": None, "runs": 1, "seed": seed}
    changes["search"] = _own_table(solver, case.settings.search)
    settings = case.settings.model_copy(update=changes)
    deadline = replace(Deadline.after(seconds), interrupt=case.deadline.interrupt)
    # A run that began from a good plan would say nothing about its solver.
    return replace(case, settings=settings, deadline=deadline, start=None)


def _checked_bound(
    results: dict[str, list[_RunResult]], sign: int, least: float, margin: float, winner: str | None
) -> float | None:
    bounds = []
    for name, runs in results.items():
        for run in runs:
            insist(
                not run.infeasible or least == math.inf, f"`{winner}` has a plan where `{name}` proved none"
            )
            if run.bound is not None and math.isfinite(run.bound):
                insist(
                    sign * run.bound <= least + margin,
                    f"`{winner}` scores {sign * least!r}, past the bound {run.bound!r} that `{name}` proved",
                )
                bounds.append(min(sign * run.bound, least))
    return sign * max(bounds) if bounds else None


def _gap(objective: float, reference: float) -> float:
    return abs(objective - reference) / (max(abs(objective), abs(reference)) or 1.0)


def _row(
    solver: str, runs: list[_RunResult], sign: int, reference: float | None, proven: bool, gap: float
) -> dict[str, Any]:
    """`reference` is the optimum if `proven`, else the best bound. Runs without a plan are left out."""
    values = sorted((run.objective for run in runs if run.objective is not None), key=lambda v: sign * v)
    gaps = [] if reference is None else [_gap(value, reference) for value in values]
    without_plan = "infeasible" if runs[0].infeasible else "no_plan"
    return {
        "solver": solver,
        "runs": len(runs),
        "plans": len(values),
        "status": without_plan if not values else "optimal" if gaps and gaps[0] <= gap else "feasible",
        # Clipped, since the rounded mean of equal values may lie past them all.
        "mean": float(np.clip(np.mean(values), min(values), max(values))) if values else None,
        "best": values[0] if values else None,
        "worst": values[-1] if values else None,
        "spread": float(np.std(np.subtract(values, values[0]), ddof=len(values) > 1)) if values else None,
        "seconds": float(np.mean([run.seconds for run in runs])),
        "reference": reference,
        "proven": proven,
        "mean_gap": float(np.mean(gaps)) if gaps else None,
        "best_gap": gaps[0] if gaps else None,
        "hits": sum(each <= gap for each in gaps) if proven else None,
    }


def _traces(solver: str, runs: list[_RunResult], sign: int) -> list[dict[str, Any]]:
    """The best run first, then others in the order of their seeds."""
    traced = [run for run in runs if run.trace and not SOLVERS[solver].proves]
    if traced:
        first = min(traced, key=lambda run: sign * run.trace[-1][2])
        traced.sort(key=lambda run: run is not first)
    return [
        {"solver": solver, "seed": run.seed, "trace": [list(point) for point in run.trace]}
        for run in traced[:MOST_TRACES]
    ]
