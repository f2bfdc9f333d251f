"""One file per model. Each defines `MODEL`, and is found without further wiring."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

from optimize.discovery import discover
from optimize.traits import ModelTraits

if TYPE_CHECKING:
    from optimize.case import Case
    from optimize.constraints.siting import Siting
    from optimize.evaluate.plan import Plan, Score
    from optimize.solution import Outcome
    from optimize.travel import Floats, Indices

Keys = Mapping[str, Any]

# Keys that every model takes: they choose the scenarios, the solver and the measures.
COMMON = frozenset(
    {"scenarios", "probabilities", "bands", "tours", "tour_solver", "tour_search"}
    | {"solver", "backend", "time_limit", "gap", "seed", "solvers", "runs", "search"}
)
COUNTING = frozenset({"add", "budget", "min_open", "max_open"})
RESTRICTING = frozenset({"candidates", "candidates_from", "may_close", "max_close", "spacing", "max_travel"})
CAPACITY = frozenset({"capacity", "split"})
HOW_MANY = ("add", "budget", "max_open")


@dataclass(frozen=True, kw_only=True)
class Model(ModelTraits):
    """A location model.

    `keys` are those it takes beside `COMMON`. Each entry of `required` is a key, or a tuple of keys
    of which one is needed. `horizon` says how far it needs travel, after the multiplier: inf for no
    limit and 0 for none. `refuses` gives further objections to a plan's keys, and `check` raises
    InputError for data that it cannot use. `details` adds JSON values to a solved plan.

    `rules` states which plans are allowed, as a program; reasons for "no plan" come from loosening
    it. `score` is the independent scoring, by default that of `optimize/evaluate/<name>.py`.
    """

    keys: frozenset[str]
    required: tuple[str | tuple[str, ...], ...] = ()
    horizon: Callable[[Keys], float]
    exact: Callable[[Case], Outcome]
    rules: Callable[[Case], Siting] | None = None
    score: Callable[[Case, Plan], Score] | None = None
    refuses: Callable[[Keys], list[str]] | None = None
    check: Callable[[Case], None] | None = None
    costs: Callable[[Case], Floats] | None = None  # where the model derives the sites' costs
    details: Callable[[Case, Indices], dict[str, Any]] | None = None


@cache
def models() -> dict[str, Model]:
    return discover(__name__, "MODEL")


def covering_horizon(keys: Keys) -> float:
    return max(keys.get("within") or 0.0, keys.get("max_travel") or 0.0)


def serving_horizon(keys: Keys) -> float:
    return math.inf if keys.get("max_travel") is None else keys["max_travel"]


def spreading_horizon(keys: Keys) -> float:
    return keys.get("max_travel") or 0.0
