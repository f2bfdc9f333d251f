"""`two_tier` against the best known values of Fernandes et al.: python -m benchmarks.two_tier [INSTANCE...]"""

import csv
import sys
from pathlib import Path

import numpy as np

from benchmarks.harness import reference, table, verdict
from optimize.plants import Plants
from optimize.problem import Problem
from optimize.solve import solve

SECONDS, MOST_ABOVE = 30, 0.005


def read_two_stage(file: Path) -> Problem:
    """The counts, the demands, and for each tier its capacities and costs and then its costs per unit."""
    numbers = np.array(file.read_text().split(), dtype=np.float64)
    plants, sites, points = numbers[:3].astype(int)
    ends = np.cumsum([points, 2 * plants, plants * sites, 2 * sites])
    demand, upper, inbound, lower, outbound = np.split(numbers[3:], ends)
    return Problem(
        outbound.reshape(sites, points).T,
        demand,
        capacity=lower[::2],
        cost=lower[1::2],
        plants=Plants(inbound.reshape(plants, sites), upper[::2], upper[1::2]),
    )


def row(folder: Path, name: str, known: float) -> list[object]:
    plan = solve(
        read_two_stage(folder / "two_stage" / f"{name}.txt"), "two_tier", split=True, time_limit=SECONDS
    )
    above = np.inf if plan.objective is None else plan.objective / known - 1
    return [
        name,
        known,
        plan.objective,
        f"{above:.2%}",
        plan.bound,
        plan.seconds,
        verdict(above <= MOST_ABOVE),
    ]


def main(chosen: list[str]) -> None:
    folder = reference() / "benchmarks"
    with (folder / "optima_capacity.csv").open() as file:
        known = {
            one["instance"]: float(one["optimum"])
            for one in csv.DictReader(file)
            if one["set"] == "two_stage"
        }
    header = ["Instance", "Best known", "Found", "Above", "Bound", "Seconds", f"Within {MOST_ABOVE:.1%}"]
    table("Two tiers", header, (row(folder, name, known[name]) for name in chosen or known))


if __name__ == "__main__":
    main(sys.argv[1:])
