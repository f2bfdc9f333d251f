"""The `tour_search` table of a plan."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from optimize.settings import Count, Positive
from optimize.stopping import SearchLimits, Steps


class TourLimits(SearchLimits):
    """`time_limit` is for all tours of a plan together; the other limits hold for each tour."""

    time_limit: Positive | None = None


class PyvrpKeys(TourLimits):
    """`kicks` is the effort spent on the 3-opt start, and 0 leaves nearly all the work to PyVRP."""

    kicks: Count | None = None


class BeeKeys(TourLimits):
    """The paper's colony size, limit and Nse. Each defaults to a value that follows the tour's size."""

    colony: Annotated[int, Field(ge=1, le=1000, strict=True)] | None = None
    limit: Steps | None = None
    moves: Annotated[int, Field(ge=0, le=100_000, strict=True)] | None = None


TOUR_KEYS: dict[str, type[TourLimits]] = {"pyvrp": PyvrpKeys, "bee_colony": BeeKeys}


def tour_refusals(keys: Mapping[str, Any]) -> list[str]:
    """What is wrong with a plan's keys for tours."""
    solver, table = keys.get("tour_solver", "pyvrp"), keys.get("tour_search") or {}
    if not keys.get("tours"):
        idle = [name for name, given in (("tour_solver", solver != "pyvrp"), ("tour_search", table)) if given]
        return [f"`{name}` does nothing without tours. Add `tours = true`, or remove it." for name in idle]
    refusal = TOUR_KEYS[solver].refusal(table, solver, "tour_search") if solver in TOUR_KEYS else None
    return [refusal] if refusal else []
