"""Solving a plan as a step, and what the UI shows of it."""

import base64
from dataclasses import replace
from typing import Any

import pandas as pd

from pipeline.io.store.digest import digest
from pipeline.outputs.exports.tables import no_sites
from pipeline.outputs.maps.preview import plan_png
from pipeline.outputs.naming import drawn_groups
from pipeline.outputs.outputs import Outputs
from pipeline.outputs.words import Names, Words
from pipeline.plans.inputs import PlanInputs
from pipeline.plans.result import PlanEntry, PlanResult
from pipeline.plans.solve import solve_plan
from pipeline.steps.context import StepContext
from pipeline.steps.describe import markdown, table_summary
from pipeline.steps.plan_inputs import plan_inputs
from pipeline.steps.step import StepResult
from pipeline.travel.roads.graph import Roads


def make_plan(name: str, context: StepContext) -> StepResult:
    inputs, source = plan_inputs(context), context.study.plans[name].candidates_from
    earlier = context.load(f"plans/{source}", PlanResult) if source else None
    plan = solve_plan(context, inputs, name, earlier, *_interrupted_entries(context, name))
    plan = replace(plan, entries=[_with_spots(context, inputs, entry) for entry in plan.entries])
    chosen = [[entry.status, entry.open] for entry in plan.entries]
    unfinished = {"interrupted": True} if any(entry.interrupted for entry in plan.entries) else {}
    return StepResult(plan, _summary(context, inputs, plan), {"open": digest(chosen), **unfinished})


def _interrupted_entries(context: StepContext, name: str) -> tuple[list[PlanEntry], list[PlanEntry]]:
    """The entries of an interrupted plan to start from, and those of them that need no more solving.

    An edit, such as of `time_limit`, leaves them good as starts, which the solver checks before it uses them.
    """
    last = context.store.current(f"plans/{name}", verify=True)
    if last is None or "interrupted" not in last.facets or context.force:
        return [], []
    entries = context.store.load(last, PlanResult).entries
    return entries, [
        one for one in entries if not one.interrupted and last.fingerprint == context.fingerprint
    ]


def _with_spots(context: StepContext, inputs: PlanInputs, entry: PlanEntry) -> PlanEntry:
    """Once stale, a plan must still show its generated sites where they were, whatever has been drawn since."""
    if inputs.sites is None or "points" in entry.layers:
        return entry
    sites = inputs.sites
    drawn = sites[sites["id"].isin(entry.open) & sites["group"].isin(drawn_groups(context.study))]
    points = drawn.loc[drawn["role"] != "existing", ["id", "geometry"]].reset_index(drop=True)
    return replace(entry, layers=entry.layers | {"points": points}) if len(points) else entry


def _words(context: StepContext, inputs: PlanInputs, plan: PlanResult, entry: PlanEntry) -> Words:
    # Streets are only drawn and named here, so the plan does not depend on them.
    record = context.store.current("roads", verify=True) if context.study.travel.knows_roads else None
    outputs = Outputs(
        context.study,
        inputs.demand,
        no_sites(inputs.demand) if inputs.sites is None else inputs.sites,
        [],
        hazards=inputs.hazards,
        roads=context.store.load(record, Roads) if record else None,
    )
    return Words(Names(outputs.with_names()), plan.spec, entry)


def _summary(context: StepContext, inputs: PlanInputs, plan: PlanResult) -> dict[str, Any]:
    solved = [entry for entry in plan.entries if entry.solved]
    shown = (solved or plan.entries)[-1]
    outcomes = pd.DataFrame(
        [
            [one.add, one.status, one.objective, one.bound, one.gap, one.seconds, one.reason]
            for one in plan.entries
        ],
        columns=["add", "status", "objective", "bound", "gap", "seconds", "reason"],
        dtype=object,
    )
    summary = table_summary(shown.assignments) | {
        "status": shown.status,
        "objective": shown.objective,
        "unproven": sum(entry.status in ("feasible", "no_plan") for entry in plan.entries),
        "outcomes": markdown(outcomes),
    }
    if not solved:
        return summary
    words = _words(context, inputs, plan, shown)
    ids = list(dict.fromkeys([*words.new, *shown.open]))
    sites = pd.DataFrame({"id": pd.array(ids, dtype="str"), "name": [words.site(site) for site in ids]})
    if inputs.sites is not None:
        sites = sites.merge(inputs.sites[["id", "role", "geometry"]], how="left")
    sites["load"] = sites["id"].map(shown.metrics.site_loads)
    summary["sites"] = markdown(sites.head(200))
    picture = plan_png(words)
    if picture:
        summary["map"] = f"![Map of the plan](data:image/png;base64,{base64.b64encode(picture).decode()})"
    return summary
