"""Reading a plan's objects in `results.json`."""

from collections.abc import Sequence
from typing import Any

from optimize.models import models

Summary = dict[str, Any]

# Their objective is about the sites alone: demand does not enter it.
SPREADING = frozenset({"p_dispersion", "max_dispersion", "max_sites"})


def is_solved(summary: Summary) -> bool:
    return summary["objective"] is not None


def chances_of(summary: Summary) -> dict[str, float]:
    """The probability of each scenario that a solved entry faced."""
    return {name: own["probability"] for name, own in summary["metrics"].get("scenarios", {}).items()}


def likeliest_scenario(summary: Summary) -> str:
    chances = chances_of(summary)
    return max(chances, key=lambda name: chances[name], default="base")


def recommended(sweep: Sequence[Summary]) -> int:
    """The position of the entry to recommend: the best objective, with the fewest sites that reach it.

    Separation only falls as sites are added, so of a dispersion sweep it is the largest. Where no entry
    has a plan it is the last.
    """
    solved = sorted((k for k in range(len(sweep)) if is_solved(sweep[k])), key=lambda k: sweep[k]["add"] or 0)
    if not solved:
        return len(sweep) - 1
    model = sweep[0]["model"]
    if model in SPREADING:
        return solved[-1]
    best = (max if models()[model].maximize else min)(sweep[k]["objective"] for k in solved)
    return next(k for k in solved if abs(sweep[k]["objective"] - best) <= 1e-9 * abs(best))
