"""The four searches, sites anywhere and tours: `python -m benchmarks.searches [de|searches|weber|tours|bees]`."""

import os
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

import lokasi
from benchmarks.harness import reference, table, timed, verdict
from benchmarks.instances import distances, optima, pmed, scp, tsplib
from optimize.problem import Problem, Scenario
from optimize.solve import solve
from optimize.tours.keys import BeeKeys, PyvrpKeys, TourLimits
from optimize.tours.round_trip import round_trip
from optimize.travel import Travel

Row = tuple[Any, ...]
SEARCHES = ("de", "ga", "pso", "greedy_reduction")
PAPER = {"within": 10, "weighting": "density"}
ONLY_TRAVEL = """
[plans.one]
model = "max_cover"
add = 1
within = 10
[analyses]
enabled = false
[output]
travel = true
report = false
"""


@cache
def jakarta() -> Problem:
    """The example's demand, safe sites and road travel, under the paper's four scenarios."""
    example = (Path(__file__).parents[1] / "examples" / "jakarta" / "study.toml").read_text("utf-8")
    os.environ["LOKASI_DATA"] = str(reference() / "data")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text(example.partition("[plans.")[0] + ONLY_TRAVEL, "utf-8")
        lokasi.run(Path(folder, "study.toml"), out=Path(folder, "out"))
        demand, sites, travel = (
            pd.read_parquet(Path(folder, "out", "tables", f"{name}.parquet"))
            for name in ("demand", "sites", "travel")
        )
    trips = travel[travel["scenario"] == "typical"]
    rows, columns = (
        pd.Index(demand["id"]).get_indexer(trips["demand"]),
        pd.Index(sites["id"]).get_indexer(trips["site"]),
    )
    traffic = {"typical": (0.5, 1.0), "light": (0.2, 1.1), "moderate": (0.2, 1.25), "extreme": (0.1, 1.5)}
    return Problem(
        Travel(rows, columns, trips["travel"], (len(demand), len(sites)), horizon=10),
        demand["weight"],
        density=demand["density"],
        # Empty where a hazard has no data, which bars no site.
        safe=sites["safe"].astype("boolean").fillna(True).to_numpy(bool),
        scenarios={name: Scenario(*values) for name, values in traffic.items()},
    )


def de() -> None:
    problem = jakarta()
    solve(problem, "max_cover", add=2, solvers=["de", "auto"], **PAPER)

    def rows() -> Iterator[Row]:
        total = 0.0
        for add in range(1, 6):
            plan, seconds = timed(
                lambda add=add: solve(problem, "max_cover", add=add, solvers=["de", "auto"], runs=30, **PAPER)
            )
            row, total = plan.details["comparison"][0], total + seconds
            met = row["proven"] and row["mean_gap"] <= 0.01 and row["best"] <= row["reference"] * (1 + 1e-9)
            values = [f"{row[key]:.5f}" for key in ("reference", "mean", "best", "worst", "spread")]
            yield add, *values, row["hits"], f"{row['mean_gap']:.2%}", seconds, verdict(met)
        yield "all", *[None] * 7, total, verdict(total <= 15)

    header = [
        "Sites",
        "Optimum",
        "Mean",
        "Best",
        "Worst",
        "Spread",
        "Runs at optimum",
        "Mean gap",
        "s",
        "Verdict",
    ]
    table("30 DE runs on Jakarta: mean within 1%, never above the optimum, 15 s in all", header, rows())


def searches() -> None:
    root = reference()
    known = {row.instance: row.value for row in optima(root) if row.model in ("p-median", "set-cover")}
    bakery = jakarta()
    cases = [("Jakarta, 5 sites", bakery, "max_cover", PAPER | {"add": 5})]
    known[cases[0][0]] = solve(bakery, "max_cover", **cases[0][3]).objective
    for name in ("pmed1", "pmed7"):
        travel, p = pmed(root, name)
        cases.append((name, Problem(travel), "p_median", {"add": p}))
    cases.append(("scp41", scp(root, "scp41"), "set_cover", {"within": 1}))

    def rows() -> Iterator[Row]:
        for name, problem, model, keys in cases:
            cells = []
            for solver in SEARCHES:
                solve(problem, model, solver=solver, search={"iterations": 1}, **keys)
                plans = [solve(problem, model, solver=solver, seed=seed, **keys) for seed in range(3)]
                off = sum(abs(plan.objective / known[name] - 1) for plan in plans) / len(plans)
                cells.append(f"{off:.2%} in {sum(plan.seconds for plan in plans) / len(plans):.2f} s")
            yield name, model, *cells

    table(
        "The searches with their defaults: off the optimum, mean of 3 seeds",
        ["Case", "Model", *SEARCHES],
        rows(),
    )


def weber() -> None:
    problem = Problem(demand_xy=tsplib(reference(), "p654"))
    solve(problem, "weber", add=2)

    def rows() -> Iterator[Row]:
        for known in optima(reference(), model="multi-source-weber"):
            plan = solve(problem, "weber", add=known.p)
            off = plan.objective / known.value - 1
            yield (
                known.p,
                known.value,
                plan.objective,
                _share(off),
                plan.seconds,
                verdict(off <= 1e-3 and plan.seconds <= 10),
            )

    header = ["Sites", "Best known", "Found", "Above", "s", "Verdict"]
    table("weber on p654: within 0.1% of the best known value in 10 s", header, rows())


def tours() -> None:
    rows = (
        (
            name,
            stops,
            optimum,
            length,
            _share(length / optimum - 1),
            seconds,
            verdict(length <= 1.01 * optimum and seconds <= 30),
        )
        for name, stops, optimum, length, seconds in _tours(PyvrpKeys())
    )
    header = ["Instance", "Stops", "Optimum", "Found", "Above", "s", "Verdict"]
    table("Default tours: within 1% of the optimum in 30 s", header, rows)


def bees() -> None:
    rows = (
        (name, stops, optimum, length, _share(length / optimum - 1), seconds)
        for name, stops, optimum, length, seconds in _tours(BeeKeys())
    )
    table("The bee colony (no target)", ["Instance", "Stops", "Optimum", "Found", "Above", "s"], rows)


def _tours(keys: TourLimits) -> Iterator[Row]:
    known = [(row, tsplib(reference(), row.instance)) for row in optima(reference(), model="tsp")]
    round_trip(distances(known[0][1][:9]), keys)
    for row, xy in sorted(known, key=lambda pair: len(pair[1])):
        if len(xy) <= 1002:
            tour, seconds = timed(lambda xy=xy: round_trip(distances(xy, "nint"), keys))
            yield row.instance, len(xy), int(row.value), int(tour.length), seconds


def _share(value: float) -> str:
    return f"{round(value, 5) + 0:.3%}"


PARTS = {part.__name__: part for part in (de, searches, weber, tours, bees)}

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"Choose from: {', '.join(PARTS)}.")
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
