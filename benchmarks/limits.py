"""One everyday limit at a time on a generated city, beside a greedy plan and plain HiGHS.

python -m benchmarks.limits [--size small | large] [--seed N] [--no-highs] [CASE | dense]...

Each solve has a process of its own. Memory is what the solve adds to its input.
"""

import argparse
import math
import multiprocessing
import resource
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import psutil

from benchmarks.harness import table, timed, verdict
from benchmarks.limit_cases import ClusteredCity, greedy, limit_cases
from benchmarks.limit_highs import plain_highs
from optimize.control import SolveControl, SolveState
from optimize.keys import settings_from
from optimize.models import models
from optimize.problem import Problem
from optimize.solve import solve, solve_with

T = TypeVar("T")
# Above this, HiGHS would need more memory than a usual machine has.
MOST_HIGHS_PAIRS = 12_000_000


@dataclass(frozen=True)
class Size:
    """With its targets: the gap, or `sites` where sites are counted, and the seconds to match the greedy plan."""

    demand: int
    candidates: int
    seconds: float
    gap: float
    sites: int
    greedy_seconds: float
    gb: float = math.inf


SIZES = {"small": Size(5000, 500, 10, 0.02, 1, 2), "large": Size(50_000, 2000, 60, 0.05, 2, 60, gb=3)}


@dataclass(frozen=True)
class Solved:
    states: list[SolveState]
    seconds: float
    gb: float


def apart(job: Callable[..., T], *arguments: Any, patience: float | None = None) -> T:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply_async(job, arguments).get(patience)


def with_memory(job: Callable[[], T]) -> tuple[T, float, float]:
    """The job's result, its seconds, and the GB by which the process's peak passes what it held before."""
    before = psutil.Process().memory_info().rss
    result, seconds = timed(job)
    # macOS counts bytes, Linux kibibytes.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return result, seconds, (peak - before) / 1e9


def by_lokasi(size: Size, seed: int, name: str) -> Solved:
    small = limit_cases(300)[name]
    solve(small.problem(ClusteredCity.drawn(300, 60, seed)), small.model, time_limit=1, **small.keys)
    case, states = limit_cases(size.demand)[name], list[SolveState]()
    problem = case.problem(city := ClusteredCity.drawn(size.demand, size.candidates, seed))
    # Scoring and measuring the plan take a little of the time.
    settings = settings_from(case.model, case.keys | {"time_limit": 0.95 * size.seconds})
    control = SolveControl(listener=states.append)
    _, seconds, gb = with_memory(lambda: solve_with(problem, case.model, settings, control))
    # The array is part of the input, and so stays in memory until here.
    del city
    return Solved(states, seconds, gb)


def by_greedy(size: Size, seed: int, name: str) -> float:
    return greedy(ClusteredCity.drawn(size.demand, size.candidates, seed), limit_cases(size.demand)[name])


def by_highs(size: Size, seed: int, name: str) -> str:
    city, case = ClusteredCity.drawn(size.demand, size.candidates, seed), limit_cases(size.demand)[name]
    if np.count_nonzero(city.minutes <= (case.reach if case.covers else math.inf)) > MOST_HIGHS_PAIRS:
        return "too large"
    objective, gap = plain_highs(city, case, size.seconds)
    return "no plan" if objective is None else f"{objective:,.1f}, gap {gap:.1%}"


def row(size: Size, seed: int, name: str, with_highs: bool) -> list[object]:
    solved, rough = apart(by_lokasi, size, seed, name), apart(by_greedy, size, seed, name)
    try:
        highs = apart(by_highs, size, seed, name, patience=2 * size.seconds + 10) if with_highs else None
    except multiprocessing.TimeoutError:
        highs = "no answer in twice the time"
    model = limit_cases(size.demand)[name].model
    sign = 1 if models()[model].maximize else -1
    ahead = [(state, sign * (state.objective / rough - 1)) for state in solved.states if state.objective]
    if not ahead or (last := ahead[-1][0]).gap is None:
        return [name, "no plan with a bound", *[None] * 5, highs, verdict(False)]
    assert last.objective is not None and last.bound is not None
    matched = next((state.seconds for state, lead in ahead if lead >= -1e-9), math.inf)
    close = last.objective - last.bound <= size.sites if model == "set_cover" else last.gap <= size.gap
    met = close and matched <= size.greedy_seconds and solved.seconds <= size.seconds and solved.gb <= size.gb
    figures = last.objective, f"{ahead[-1][1]:+.1%}", matched, f"{last.gap:.2%}", solved.seconds, solved.gb
    return [name, *figures, highs, verdict(met)]


def dense() -> list[object]:
    array = np.random.default_rng(0).random((50_000, 2000))
    _, seconds, gb = with_memory(lambda: Problem(array))
    return [array.nbytes / 1e9, seconds, gb, verdict(seconds <= 3 and gb <= 2 * array.nbytes / 1e9)]


def main() -> None:
    names = [*limit_cases(1), "dense"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="*", help=f"any of {', '.join(names)}; by default all")
    parser.add_argument("--size", choices=SIZES, help="by default both")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--no-highs", action="store_true", help="leave out plain HiGHS")
    given = parser.parse_args()
    if unknown := set(given.case) - set(names):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    chosen = given.case or names
    header = [
        "Case",
        "Objective",
        "On greedy",
        "Matched at (s)",
        "Gap",
        "Seconds",
        "GB",
        "Plain HiGHS",
        "Target",
    ]
    if cases := [name for name in chosen if name != "dense"]:
        for size in [SIZES[given.size]] if given.size else SIZES.values():
            rows = (row(size, given.seed, name, not given.no_highs) for name in cases)
            table(f"{size.demand:,} × {size.candidates:,} in {size.seconds:g} s", header, rows)
    if "dense" in chosen:
        table("A problem from a dense array", ["Array (GB)", "Seconds", "GB", "Target"], [apart(dense)])


if __name__ == "__main__":
    main()
