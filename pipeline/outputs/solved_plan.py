"""A plan as a user's own code receives it."""

from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import pandas as pd

from optimize.solution import Status
from pipeline.io.json_form import to_json
from pipeline.outputs.exports.tables import demand_table, sites_table
from pipeline.outputs.outputs import Outputs
from pipeline.plans.result import PlanEntry


@dataclass(frozen=True)
class SolvedPlan:
    """One plan of a study at one `add`, with sites by id.

    `open` lists every own open site, `new` those that open with this plan, and `closed` the existing ones
    that shut. `sites` has a row for each open site, and with `demand` and `assignments` the columns of
    `tables/`. `metrics` and `details` are as in `results.json`.
    """

    name: str
    add: int | None
    model: str
    status: Status
    objective: float | None
    bound: float | None
    gap: float | None
    reason: str | None
    open: list[str]
    new: list[str]
    closed: list[str]
    metrics: dict[str, Any] = field(repr=False)
    details: dict[str, Any] = field(repr=False)
    sites: gpd.GeoDataFrame = field(repr=False, compare=False)
    demand: gpd.GeoDataFrame = field(repr=False, compare=False)
    assignments: pd.DataFrame = field(repr=False, compare=False)


def solved_plan(entry: PlanEntry, outputs: Outputs) -> SolvedPlan:
    sites = sites_table(outputs)
    existing = set(sites["id"][sites["role"] == "existing"])
    opened = sites[sites["id"].isin(entry.open)]
    if "points" in entry.layers:
        placed = entry.layers["points"][["id", "geometry"]]
        opened = pd.concat([opened, placed[~placed["id"].isin(opened["id"])]])
    assignments = entry.assignments.assign(plan=entry.name, add=entry.add).astype(
        {"plan": "str", "add": "Int64"}
    )
    return SolvedPlan(
        name=entry.name,
        add=entry.add,
        model=entry.model,
        status=entry.status,
        objective=entry.objective,
        bound=entry.bound,
        gap=entry.gap,
        reason=entry.reason,
        open=list(entry.open),
        new=[site for site in entry.open if site not in existing],
        closed=list(entry.closed),
        metrics=to_json(entry.metrics),
        details=to_json(entry.details),
        sites=opened.reset_index(drop=True),
        demand=demand_table(outputs),
        assignments=assignments[["plan", "add", *entry.assignments.columns]],
    )
