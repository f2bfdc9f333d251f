"""The runs of `benchmarks.solvers` that need a process of their own. Each prints one line of JSON."""

import json
import sys
import time

import numpy as np

from benchmarks import instances, towns
from benchmarks.harness import reference, timed
from optimize.problem import Problem
from optimize.solve import solve

COVER = {"add": 50, "within": towns.WITHIN}


def generated(job: str, times: int) -> tuple[Problem, str, dict]:
    """A job with `times` as much demand as usual."""
    if job == "metropolis":
        return towns.city(20_000 * times, 5000, 100, scenarios=True), "max_cover", {**COVER, "gap": 0.03}
    if job == "max_cover":
        return towns.city(20_000 * times, 1000, 20), job, {**COVER, "gap": 0.02}
    if job == "set_cover":
        return towns.scattered(1000 * times, 1000), job, {"within": towns.WITHIN}
    return towns.scattered(1000 * times, 1000), job, {} if job == "fixed_charge" else {"add": 20}


def warm_up() -> None:
    """Load or compile every kernel."""
    small = towns.scattered(60, 30)
    solve(small, "p_center", add=5)
    for add in (4, 7):
        solve(towns.city(900, 80, 12), "max_cover", add=add, within=towns.WITHIN)
    solve(small, "p_median", add=5)


def lokasi(job: str, times: str) -> dict:
    warm_up()
    problem, model, keys = generated(job, int(times))
    plan, seconds = timed(lambda: solve(problem, model, time_limit=80 if job == "metropolis" else 30, **keys))
    return {"shape": problem.shape, "pairs": len(problem.travel), "seconds": seconds, "gap": plan.gap}


def first_run() -> dict:
    return {"seconds": timed(warm_up)[1]}


def spopt(model: str, instance: str) -> dict:
    """Building and solving, as its manual shows, with HiGHS."""
    import pulp
    from spopt import locate

    if model == "max_cover":
        problem = generated(model, 1)[0]
        travel = np.minimum(problem.travel.dense(), 2 * towns.WITHIN)
    else:
        travel, p = instances.pmed(reference(), instance)
    print("{}", flush=True)
    start = time.perf_counter()
    if model == "max_cover":
        built = locate.MCLP.from_cost_matrix(travel, problem.weight, towns.WITHIN, COVER["add"])
    elif model == "p_median":
        built = locate.PMedian.from_cost_matrix(travel, np.ones(len(travel)), p)
    else:
        built = locate.PCenter.from_cost_matrix(travel, p)
    solver = pulp.HiGHS(msg=False, gapRel=0.02 if model == "max_cover" else None)
    objective = built.solve(solver, results=False).problem.objective.value()
    return {"seconds": time.perf_counter() - start, "objective": objective}


if __name__ == "__main__":
    jobs = {"lokasi": lokasi, "first_run": first_run, "spopt": spopt}
    print(json.dumps(jobs[sys.argv[1]](*sys.argv[2:])))
