"""Plans with capacities against published values, beside plain HiGHS with the same model and time.

python -m benchmarks.capacity [--every N] [--no-highs] [--seed N] [FAMILY]...

The generated city with capacities is in `benchmarks.limits`.
"""

import argparse
import multiprocessing
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks import instances
from benchmarks.harness import reference, table, timed, verdict
from benchmarks.limits import apart
from optimize.problem import Problem
from optimize.solution import Solution
from optimize.solve import solve

# Above this, HiGHS would need more memory than a usual machine has.
MOST_HIGHS_PAIRS = 6_000_000


@dataclass(frozen=True)
class Job:
    """The target is a plan at most `above` the published value in `seconds`, or a proof where that is None."""

    name: str
    problem: Problem
    model: str
    keys: dict[str, Any]
    seconds: float
    published: float | None = None
    above: float | None = None


@dataclass(frozen=True)
class Family:
    """`jobs` takes every n-th instance. A family may also limit its seconds in all, or its mean excess."""

    title: str
    jobs: Callable[[int], Iterator[Job]]
    seconds: float = np.inf
    mean: float = np.inf


def published(folder: str, model: str, every: int) -> list[instances.Optimum]:
    return instances.optima(reference(), folder, model, "optima_capacity.csv")[::every]


def single_source(folder: str, every: int, seconds: float, above: float | None) -> Iterator[Job]:
    for known in published(folder, "fixed-charge-single-source", every):
        problem = instances.single_source(reference(), folder, known.instance)
        yield Job(known.instance, problem, "fixed_charge", {}, seconds, known.value, above)


def capabc(every: int, split: bool) -> Iterator[Job]:
    for known in published("capabc", "fixed-charge-split" if split else "fixed-charge-single-source", every):
        problem = instances.cap(reference(), known.instance, folder="capabc")
        seconds, above = (15, None) if split else (30, 0.002)
        yield Job(known.instance, problem, "fixed_charge", {"split": split}, seconds, known.value, above)


def cpmp(every: int) -> Iterator[Job]:
    for known in published("cpmp", "capacitated-p-median", every):
        problem, p = instances.cpmp(reference(), known.instance)
        seconds, above = (15, 0.003) if problem.shape[0] <= 724 else (60, 0.015)
        yield Job(known.instance, problem, "p_median", {"add": p}, seconds, known.value, above)


def clinics(every: int) -> Iterator[Job]:
    """Every cell of the grid is a candidate, and travel is the straight line in km."""
    import pandas as pd
    from pyproj import Transformer

    cells = pd.read_csv(reference() / "travel" / "sao_paulo" / "spo_hexgrid.csv")
    xy = np.column_stack(Transformer.from_crs(4326, 31983, always_xy=True).transform(cells.lon, cells.lat))
    for room, within in [(90_000, 1.2), (90_000, 1.5), (100_000, 1.5), (80_000, 2.0)][::every]:
        problem = Problem(instances.distances(xy) / 1000, cells.population.to_numpy(), capacity=room)
        yield Job(
            f"{room:,} within {within} km", problem, "max_cover", {"add": 5, "within": within}, 15, above=0.02
        )


FAMILIES = {
    "holmberg": Family("All proven in 90 s", lambda n: single_source("holmberg", n, 90, None), seconds=90),
    "yang": Family(
        "0.3% on average and 1% at worst", lambda n: single_source("yang", n, 15, 0.01), mean=0.003
    ),
    "capabc_split": Family("Each proven in 15 s", lambda n: capabc(n, split=True)),
    "capabc": Family("Single source, within 0.2% in 30 s", lambda n: capabc(n, split=False)),
    "cpmp": Family("0.3% in 15 s up to 724 points, else 1.5% in 60 s", cpmp),
    "clinics": Family("Five clinics in São Paulo, within 2% of the bound in 15 s", clinics),
}


def plain_highs(job: Job) -> str:
    """The textbook program, with a row for each pair, and with no start and no reduction."""
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import block_array, csr_array, diags_array, eye_array

    problem, keys, covers = job.problem, job.keys, "within" in job.keys
    assert problem.capacity is not None
    pairs = problem.travel.where(problem.travel.value <= keys.get("within", np.inf))
    (points, sites), each, ones = problem.shape, np.arange(len(pairs)), np.ones(len(pairs))
    of_demand = csr_array((ones, (pairs.demand, each)), (points, each.size))
    of_site = csr_array((ones, (pairs.site, each)), (sites, each.size))
    blocks = [
        ([None, of_demand], float(not covers), 1),
        ([-of_site.T, eye_array(each.size)], -np.inf, 0),
        ([-diags_array(problem.capacity), of_site * problem.load[pairs.demand]], -np.inf, 0),
        ([csr_array(np.ones((1, sites))), None], keys.get("add", 0), keys.get("add", sites)),
    ]
    rows, least, most = zip(*blocks, strict=True)
    heights = [points, each.size, sites, 1]
    price = np.zeros(sites) if problem.cost is None else problem.cost
    found, seconds = timed(
        lambda: milp(
            np.append(price, problem.weight[pairs.demand] * (-1 if covers else pairs.value)),
            constraints=LinearConstraint(
                block_array(rows), np.repeat(least, heights), np.repeat(most, heights)
            ),
            integrality=np.append(np.ones(sites), ones * (not keys.get("split"))),
            bounds=Bounds(0, 1),
            options={"time_limit": job.seconds, "mip_rel_gap": 1e-6},
        )
    )
    return (
        "no plan" if found.x is None else f"{abs(found.fun):,.1f}, gap {found.mip_gap:.2%}, {seconds:.1f} s"
    )


def by_highs(job: Job) -> str:
    if len(job.problem.travel) > MOST_HIGHS_PAIRS:
        return "too large"
    try:
        return apart(plain_highs, job, patience=2 * job.seconds + 10)
    except multiprocessing.TimeoutError:
        return "no answer in twice the time"


def excess(job: Job, plan: Solution) -> float:
    """Over the published value or, without one, the proven gap."""
    if plan.objective is None or plan.gap is None:
        return np.inf
    return plan.gap if job.published is None else plan.objective / job.published - 1


def rows(family: Family, every: int, seed: int, with_highs: bool) -> Iterator[list[object]]:
    results = []
    for job in family.jobs(every):
        # Scoring and measuring the plan take a little of the time.
        keys, began = job.keys | {"time_limit": 0.96 * job.seconds, "seed": seed}, time.process_time()
        plan, seconds = timed(lambda job=job, keys=keys: solve(job.problem, job.model, **keys))
        cpu, over = time.process_time() - began, excess(job, plan)
        close = plan.status == "optimal" and abs(over) <= 1e-6 if job.above is None else over <= job.above
        results.append((over, seconds, cpu, close and seconds <= job.seconds))
        figures = plan.objective, f"{over:.3%}", None if plan.gap is None else f"{plan.gap:.3%}", seconds, cpu
        yield [
            job.name,
            job.published,
            *figures,
            by_highs(job) if with_highs else None,
            verdict(results[-1][3]),
        ]
    over, seconds, cpu, met = np.array(results).T
    good = met.all() and seconds.sum() <= family.seconds and over.mean() <= family.mean
    summary = f"mean {over.mean():.3%}, worst {over.max():.3%}"
    yield [f"All {met.size}", None, None, summary, None, seconds.sum(), cpu.sum(), None, verdict(good)]


def warm_up() -> None:
    """Load or compile the kernels, of the solver without capacities too."""
    xy = np.random.default_rng(0).random((60, 2))
    for room in (13, 60):
        solve(
            Problem(instances.distances(xy), load=1 + xy[:, 0], capacity=1.5 * room),
            "p_median",
            add=5,
            time_limit=1,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("family", nargs="*", help=f"any of {', '.join(FAMILIES)}; by default all")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take every n-th instance")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-highs", action="store_true", help="leave out plain HiGHS")
    given = parser.parse_args()
    if unknown := set(given.family) - set(FAMILIES):
        parser.error(f"no such family: {', '.join(sorted(unknown))}")
    if given.every < 1:
        parser.error("--every must be 1 or more")
    warm_up()
    header = ["Instance", "Published", "Found", "Above", "Gap", "Seconds", "CPU", "Plain HiGHS", "Target"]
    for name in given.family or FAMILIES:
        family = FAMILIES[name]
        table(f"{name}: {family.title}", header, rows(family, given.every, given.seed, not given.no_highs))


if __name__ == "__main__":
    main()
