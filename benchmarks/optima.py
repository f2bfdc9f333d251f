"""The published optima, proven through Pyomo: python -m benchmarks.optima [sf scp cap pmedcap dispersion]"""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks import instances
from benchmarks.harness import reference, table, verdict
from benchmarks.instances import Optimum
from optimize.problem import Problem
from optimize.solution import Solution
from optimize.solve import solve

SETS = ("sf", "scp", "cap", "pmedcap", "dispersion")


@dataclass(frozen=True)
class Result:
    published: Optimum
    plan: Solution
    figure: float

    @property
    def met(self) -> bool:
        """Proven, and equal to as many digits as are published."""
        places = len(repr(self.published.value).partition(".")[2].rstrip("0"))
        digits = 3 if self.published.set == "cap" else places or 6
        return self.plan.status == "optimal" and (
            abs(self.figure - self.published.value) <= max(10.0**-digits, 1e-12 * self.published.value)
        )


def cases(root: Path, name: str) -> list[Optimum]:
    """The rows of a set, without capa and pmedcap06 to pmedcap10."""
    rows = instances.optima(root, name)
    return [row for row in rows if row.instance != "capa" and not "pmedcap06" <= row.instance <= "pmedcap10"]


def check(root: Path, row: Optimum, solver: str = "exact") -> Result:
    def run(problem: Problem, model: str, **keys: Any) -> Solution:
        return solve(problem, model, solver=solver, gap=0, **keys)

    if row.set == "sf":
        return Result(row, *_san_francisco(instances.sf(root), row, run))
    if row.set == "scp":
        plan = run(instances.scp(root, row.instance), "set_cover", within=1)
    elif row.set == "cap":
        plan = run(
            instances.cap(root, row.instance), "fixed_charge", capacity=row.model == "cflp", split=True
        )
    elif row.set == "pmedcap":
        plan = run(instances.pmedcap(root, row.instance)[0], "p_median", add=row.p)
    else:
        plan = run(instances.dispersion(root, row.instance), "p_dispersion", add=row.p)
    return Result(row, plan, plan.objective or 0.0)


def _san_francisco(people: Problem, row: Optimum, run: Callable[..., Solution]) -> tuple[Solution, float]:
    # The published percentages count tracts, not people.
    tracts, within = people.replace(weight=1, load=None), float(row.extra.get("radius", 0))
    if row.model == "lscp-b-percent-backup":
        plan = run(
            tracts, "backup_cover", within=within, add=len(run(tracts, "set_cover", within=within).open)
        )
        # spopt, the source of this figure, also counts every tract that only one candidate reaches.
        alone = int(((people.travel.dense() <= within).sum(axis=1) == 1).sum())
        return plan, 100 * ((plan.objective or 0) + alone) / people.shape[0]
    if row.model.startswith("mclp"):
        plan = run(people, "max_cover", within=within, add=row.p)
        share = 100 * float((plan.assignments["base"].site >= 0).mean())
        return plan, share if "percent" in row.model else plan.metrics["covered_weight"]
    if row.model == "p-median-mean-distance":
        plan = run(people, "p_median", add=row.p)
        return plan, plan.metrics["weighted_mean_travel"]
    if row.model == "lscp":
        plan = run(people, "set_cover", within=within)
    else:
        plan = run(people, row.model.replace("-", "_"), add=row.p)
    return plan, plan.objective or 0.0


def main(names: list[str]) -> int:
    if not set(names) <= set(SETS):
        sys.exit(f"Choose from: {', '.join(SETS)}.")
    root, results = reference(), list[Result]()

    def rows(name: str) -> Iterator[list[Any]]:
        for row in cases(root, name):
            results.append(result := check(root, row))
            figures = [f"{value:,.12g}" for value in (row.value, result.figure)]
            yield [
                row.instance,
                row.model,
                *figures,
                result.plan.status,
                result.plan.seconds,
                verdict(result.met),
            ]

    for name in names or SETS:
        table(name, ["instance", "model", "published", "ours", "status", "seconds", "verdict"], rows(name))
    met, seconds = sum(result.met for result in results), sum(result.plan.seconds for result in results)
    print(f"\n{met} of {len(results)} published values met with proof, in {seconds:.0f} s.")
    return int(met < len(results))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
