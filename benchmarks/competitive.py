"""The competitive model: `python -m benchmarks.competitive [proof|hits|tabu|large|logit] [--runs N]`."""

import argparse
import json
import math
import sys
from collections.abc import Iterator
from functools import cache, partial
from itertools import product
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np

from benchmarks.harness import measured, reference, table, verdict
from benchmarks.instances import Optimum, optima
from optimize.problem import Problem
from optimize.solution import Solution
from optimize.solve import solve
from optimize.travel import Floats, Travel

REACH_KM = 1.5
CITIES = 10
THESIS_MOVES = {"exchanges": False, "neighbours": 40}
PLANS: dict[str, dict[str, Any]] = {
    "open": {},
    "open and close": {"may_close": True},
    "add 10": {"add": 10},
}


def city(seed: int, times: int = 1, spread: bool = True) -> Problem:
    """The thesis's size, `times` over: 5,604 customers in districts, 125 shops of five chains and 100
    candidates, which stand where people do. A larger city covers more ground, or else is denser."""
    from scipy.spatial import KDTree

    random = np.random.default_rng(seed)
    ground = times if spread else 1
    centres = random.uniform(0, 16 * math.sqrt(ground), (20 * ground, 2))
    radius, popularity = random.uniform(0.5, 1.4, len(centres)), random.dirichlet(np.full(len(centres), 3.0))

    def scatter(count: int) -> Floats:
        district = random.choice(len(centres), count, p=popularity)
        return centres[district] + random.normal(size=(count, 2)) * radius[district, None]

    homes, sites = scatter(5604 * times), scatter(225 * times)
    near = KDTree(homes).sparse_distance_matrix(KDTree(sites), REACH_KM, output_type="ndarray")
    return Problem(
        Travel(near["i"], near["j"], near["v"].copy(), (len(homes), len(sites)), REACH_KM),
        np.ceil(random.lognormal(4, 1, len(homes))),
        size=np.round(random.lognormal(6.8, 0.5, len(sites))),
        role=["existing"] * 25 * times + ["competitor"] * 100 * times + ["candidate"] * 100 * times,
        site_xy=sites,
        unit="km",
    )


def logit_problem(root: Path, name: str, alpha: float) -> Problem:
    """A Haase and Müller instance. Its one competitor is `alpha` times as far as the file says."""
    tokens = (root / "benchmarks" / "mnl_hm14" / f"{name}.data").read_text().split()
    customers, sites, rivals = map(int, tokens[:3])
    rows = np.array(tokens[3 : 3 + customers * (1 + rivals + sites)], float).reshape(-1, customers)
    distance = -rows[1:].T
    distance[:, :rivals] *= alpha
    return Problem(distance, rows[0], cost=0, role=["competitor"] * rivals + ["candidate"] * sites)


def solve_logit(root: Path, row: Optimum, **keys: Any) -> Solution:
    problem = logit_problem(root, row.instance, float(row.extra["alpha"]))
    return solve(
        problem, "competitive", decay="exponential", beta=float(row.extra["beta"]), add=row.p, **keys
    )


def proof() -> None:
    def rows() -> Iterator[list[Any]]:
        for name, keys in PLANS.items():
            plans = [solve(city(seed), "competitive", within=REACH_KM, **keys) for seed in range(CITIES)]
            proven, seconds = sum(p.status == "optimal" for p in plans), [p.seconds for p in plans]
            yield [
                name,
                f"{proven} of {CITIES}",
                mean(seconds),
                max(seconds),
                verdict(proven == CITIES and max(seconds) <= 1),
            ]

    table(
        "The thesis's size: proven in at most 1 s",
        ["plan", "cities proven", "mean s", "slowest s", "target"],
        rows(),
    )


def tabu(runs: int) -> None:
    """The thesis's Tables 1 to 3, with its moves: single flips of sites drawn at random."""
    problem, keys = city(0), {"within": REACH_KM, "may_close": True}
    best = solve(problem, "competitive", **keys).objective

    @cache
    def figures(start: str, diversify: str, elites: int) -> list[Any]:
        plans = _searches(
            problem, keys, runs, THESIS_MOVES | {"start": start, "diversify": diversify, "elites": elites}
        )
        profits = [plan.objective for plan in plans]
        found_at = mean(next(point[1] for point in p.trace if point[2] == p.trace[-1][2]) for p in plans)
        return [mean(p.seconds for p in plans), mean(profits), max(profits), _hits(plans, best), found_at]

    header = ["mean s", "mean profit", "best profit", f"optimal, of {runs}", "mean iterations to its best"]
    pairs = product(("random", "greedy"), ("remote", "remove"))
    table(
        f"Table 1: starts and diversifications (optimum {best:,.1f})",
        ["start", "diversify", *header],
        ([*pair, *figures(*pair, 1)] for pair in pairs),
    )
    table(
        "Table 2: elite solutions",
        ["elites", *header],
        ([n, *figures("random", "remote", n)] for n in (1, 3, 5, 10)),
    )
    table(
        "Table 3: the weighted random start",
        ["start", *header],
        ([s, *figures(s, "remote", 1)] for s in ("random", "weighted")),
    )


def hits(runs: int) -> None:
    def rows() -> Iterator[list[Any]]:
        for seed, (name, limits) in enumerate(PLANS.items()):
            problem, keys = city(seed), {"within": REACH_KM, **limits}
            plans = _searches(problem, keys, runs, {})
            reached, slowest = (
                _hits(plans, solve(problem, "competitive", **keys).objective),
                max(p.seconds for p in plans),
            )
            yield [
                name,
                seed,
                reached,
                mean(p.seconds for p in plans),
                slowest,
                verdict(reached >= 0.9 * runs and slowest <= 1),
            ]

    header = ["plan", "city", f"optimal, of {runs}", "mean s", "slowest s", "target"]
    table("Default tabu search: optimal in 45 of 50 runs of at most 1 s", header, rows())


def _searches(problem: Problem, keys: dict[str, Any], runs: int, search: dict[str, Any]) -> list[Solution]:
    # The limit leaves room for scoring the plan again within the second.
    return [
        solve(problem, "competitive", solver="tabu", seed=seed, time_limit=0.75, search=search, **keys)
        for seed in range(runs)
    ]


def _hits(plans: list[Solution], best: float) -> int:
    return sum(plan.objective >= best * (1 - 1e-9) for plan in plans)


def large() -> None:
    def rows() -> Iterator[list[Any]]:
        for layout, keys in product(("wider", "denser"), ({"may_close": True}, {"add": 50})):
            run = measured(
                [sys.executable, "-m", "benchmarks.competitive", "--large", layout, json.dumps(keys)]
            )
            gap = float(run.output.split()[-1])
            met = gap <= 0.01 and run.seconds <= 60 and run.peak_gb <= 2
            yield [layout, json.dumps(keys), f"{gap:.2%}", run.seconds, run.peak_gb, verdict(met)]

    header = ["city", "plan", "gap", "s, whole process", "peak GB", "target"]
    table("Ten times that size: within 1% of the bound in 60 s and 2 GB", header, rows())


def logit() -> None:
    root = reference()

    def rows() -> Iterator[list[Any]]:
        published = optima(root, "mnl_hm14")
        for name in sorted({row.instance for row in published}):
            pairs = [(solve_logit(root, row), row.value) for row in published if row.instance == name]
            proven = sum(plan.status == "optimal" for plan, _ in pairs)
            # The published values carry their own rounding.
            better = sum(plan.objective > value * (1 + 1e-9) for plan, value in pairs)
            worse = sum(plan.objective < value * (1 - 1e-12) for plan, value in pairs)
            below = sum(plan.bound < value * (1 - 1e-12) for plan, value in pairs)
            seconds = [plan.seconds for plan, _ in pairs]
            yield [
                name,
                len(pairs),
                proven,
                better,
                worse,
                below,
                mean(seconds),
                max(seconds),
                verdict(worse == below == 0),
            ]

    header = [
        "instance",
        "values",
        "proven",
        "better",
        "worse",
        "bound below",
        "mean s",
        "slowest s",
        "target",
    ]
    table("mnl_hm14: no worse than any published value, and no bound below one", header, rows())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["proof", "hits", "tabu", "large", "logit"])
    parser.add_argument("--runs", type=int, default=50, help="runs of each tabu strategy")
    parser.add_argument("--large", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.large:
        problem, keys = city(0, 10, spread=options.large[0] == "wider"), json.loads(options.large[1])
        print(solve(problem, "competitive", within=REACH_KM, gap=0.01, time_limit=50, **keys).gap)
        return
    # Loading the compiled kernels is paid once per process, and is no part of a solve.
    solve(city(CITIES), "competitive", within=REACH_KM)
    parts = {
        "proof": proof,
        "hits": partial(hits, options.runs),
        "tabu": partial(tabu, options.runs),
        "large": large,
        "logit": logit,
    }
    for name, part in parts.items():
        if options.part in (None, name):
            part()


if __name__ == "__main__":
    main()
