"""`solver = "auto"` against published values and against spopt.

python -m benchmarks.solvers [pmed | tsplib | mclp | capa | peers | scale | compile]...

Times are those of `solve`, from arrays to a checked and measured plan, with the kernels compiled.
`peers` needs the extra of that name.
"""

import argparse
import importlib.util
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import instances
from benchmarks.harness import measured, reference, table, timed, verdict
from benchmarks.solver_jobs import generated, warm_up
from optimize.problem import Problem
from optimize.solution import Solution
from optimize.solve import solve
from optimize.travel import Travel

JOBS = [sys.executable, "-m", "benchmarks.solver_jobs"]
PEER_SECONDS = 90
# The targets allow 10 s, of which scoring and measuring the plan take a little.
TIME_LIMIT = 9.5
EARTH_M = 6_378_100


def run(problem: Problem, model: str, **keys: object) -> tuple[Solution, float]:
    return timed(lambda: solve(problem, model, **keys))


def pmed() -> None:
    def row(model: str, target: int) -> list[object]:
        times, proven = {}, 0
        for known in instances.optima(reference(), "pmed", model):
            travel, p = instances.pmed(reference(), known.instance)
            plan, times[known.instance] = run(Problem(travel), model.replace("-", "_"), add=p)
            proven += plan.objective == plan.bound == known.value
        slowest, total = max(times, key=times.__getitem__), sum(times.values())
        met = verdict(proven == len(times) and total <= target)
        return [
            model,
            f"{proven} of {len(times)}",
            total,
            f"{slowest}, {times[slowest]:.2f} s",
            f"{target} s",
            met,
        ]

    header = ["Model", "Proven at the published value", "Seconds in all", "Slowest", "Target", "Verdict"]
    table("pmed1 to pmed40", header, map(row, ("p-median", "p-center"), (20, 30)))


def tsplib() -> None:
    def rows() -> Iterator[list[object]]:
        for known in instances.optima(reference(), "tsplib", "p-median"):
            if known.instance in ("rl1304", "fl1400"):
                rule = known.extra["dist"]
                travel = instances.distances(instances.tsplib(reference(), known.instance), rule)
                plan, seconds = run(Problem(travel), "p_median", add=known.p, time_limit=TIME_LIMIT)
                above = plan.objective / known.value - 1
                figures = [known.value, plan.objective, f"{above:.3%}", f"{plan.gap:.3%}", seconds]
                yield [known.instance, rule, known.p, *figures, verdict(above <= 0.001 and seconds <= 10)]

    header = ["Instance", "Distances", "p", "Published", "Found", "Above", "Proven gap", "Seconds", "Verdict"]
    table("p-median on TSPLIB (target: within 0.1% in 10 s each)", header, rows())


def maximo(root: Path, name: str, radius: float) -> Problem:
    """Every point is a demand and a candidate. Travel is in metres of great circle."""
    text = (root / "benchmarks" / "mclp_maximo" / f"{name}.txt").read_text().replace("EOF", "")
    places, _, demand = text.partition("NODE_COORD_SECTION")[2].partition("DEMAND_SECTION")
    lat, lon = np.radians(np.array(places.split(), dtype=float).reshape(-1, 2)).T
    north, east = np.sin((lat[:, None] - lat) / 2) ** 2, np.sin((lon[:, None] - lon) / 2) ** 2
    metres = 2 * EARTH_M * np.arcsin(np.sqrt(north + np.outer(np.cos(lat), np.cos(lat)) * east))
    return Problem(Travel.from_dense(metres, radius), np.array(demand.split(), dtype=float))


def mclp() -> None:
    def rows() -> Iterator[list[object]]:
        shortfalls, times = [], []
        for known in sorted(instances.optima(reference(), "mclp_maximo"), key=lambda k: (k.instance, k.p)):
            radius = float(known.extra["radius"])
            problem = maximo(reference(), known.instance, radius)
            plan, seconds = run(problem, "max_cover", add=known.p, within=radius, time_limit=TIME_LIMIT)
            shortfalls.append(1 - plan.objective / known.value)
            times.append(seconds)
            figures = [known.value, plan.objective, f"{shortfalls[-1]:.3%}", f"{plan.gap:.3%}", seconds]
            yield [known.instance, known.p, *figures, ""]
        mean = float(np.mean(shortfalls))
        yield [
            "Mean, and longest",
            "",
            "",
            "",
            f"{mean:.3%}",
            "",
            max(times),
            verdict(mean <= 0.001 and max(times) <= 10),
        ]

    header = ["Instance", "p", "Best known", "Found", "Below", "Proven gap", "Seconds", "Verdict"]
    table("Maximal cover (target: within 0.1% on average, in 10 s each)", header, rows())


def capa() -> None:
    known = next(k for k in instances.optima(reference(), "cap", "uflp") if k.instance == "capa")
    plan, seconds = run(instances.cap(reference(), "capa"), "fixed_charge", capacity=False)
    met = plan.status == "optimal" and abs(plan.objective - known.value) < 0.002 and seconds <= 5
    header = ["Published", "Found", "Status", "Seconds", "Verdict"]
    row = [f"{known.value:,.3f}", f"{plan.objective:,.3f}", plan.status, seconds, verdict(met)]
    table("capa without capacities (target: proven in 5 s)", header, [row])


def peers() -> None:
    if importlib.util.find_spec("spopt") is None:
        print("\nspopt is not installed, so it is left out. Install the extra `peers`.")
        return

    def row(model: str, name: str, target: int | None) -> list[object]:
        if model == "max_cover":
            problem, _, keys = generated(model, 1)
        else:
            travel, p = instances.pmed(reference(), name)
            problem, keys = Problem(travel), {"add": p}
        plan, seconds = run(problem, model, time_limit=PEER_SECONDS, **keys)
        peer = _spopt(model, name)
        over, ratio = "" if peer else "over ", peer.get("seconds", PEER_SECONDS) / seconds
        theirs = [peer.get("objective", "unfinished"), f"{over}{peer.get('seconds', PEER_SECONDS):.1f}"]
        goal = [f"{target} ×", verdict(ratio >= target)] if target else ["", ""]
        return [model, name, plan.objective, seconds, *theirs, f"{over}{ratio:,.0f} ×", *goal]

    jobs = [
        ("p_median", "pmed6", 100),
        ("p_median", "pmed11", 100),
        ("p_center", "pmed1", 100),
        ("max_cover", "20,000 × 1,000, to 2%", None),
    ]
    header = ["Model", "Instance", "Lokasi", "Seconds", "spopt", "Seconds", "Ratio", "Target", "Verdict"]
    table(f"Beside spopt with HiGHS, which gets {PEER_SECONDS} s", header, (row(*job) for job in jobs))


def _spopt(model: str, name: str) -> dict:
    with subprocess.Popen([*JOBS, "spopt", model, name], stdout=subprocess.PIPE, text=True) as process:
        # Its clock starts with its first line, once its libraries and data are loaded.
        process.stdout.readline()
        try:
            return json.loads(process.communicate(timeout=PEER_SECONDS)[0])
        except subprocess.TimeoutExpired:
            return {}
        finally:
            process.kill()


def scale() -> None:
    def row(job: str, times: int) -> list[object]:
        process = measured([*JOBS, "lokasi", job, str(times)])
        found = json.loads(process.output.splitlines()[-1])
        size, gap = "{:,} × {:,}".format(*found["shape"]), found["gap"]
        met = verdict(gap <= 0.03) if (job, times) == ("metropolis", 10) else ""
        return [job, size, f"{found['pairs']:,}", found["seconds"], process.peak_gb, f"{gap:.3%}", met]

    jobs = ("p_median", "fixed_charge", "p_center", "set_cover", "max_cover", "metropolis")
    table(
        "The usual size and ten times it (30 s at most; max_cover to 2%; the metropolis 80 s and 3%)",
        ["Job", "Demand × sites", "Pairs", "Seconds", "Peak GB of the process", "Proven gap", "Verdict"],
        (row(job, times) for job in jobs for times in (1, 10)),
    )


def compile_time() -> None:
    with tempfile.TemporaryDirectory() as cache:
        runs = [measured([*JOBS, "first_run"], {"NUMBA_CACHE_DIR": cache}) for _ in range(2)]
    seconds = [json.loads(process.output.splitlines()[-1])["seconds"] for process in runs]
    table(
        "Four small solves in a new process",
        ["Seconds, compiling every kernel", "Seconds ever after"],
        [seconds],
    )


# `scale` is first because a new process inherits its parent's peak memory.
PARTS = {
    part.__name__.removesuffix("_time"): part
    for part in (scale, pmed, tsplib, mclp, capa, peers, compile_time)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parts = parser.parse_args().part or list(PARTS)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    warm_up()
    for part in filter(parts.__contains__, PARTS):
        PARTS[part]()


if __name__ == "__main__":
    main()
