"""The steps for plans."""

from collections.abc import Iterator
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from pipeline.errors import InputError
from pipeline.io.store.digest import digest
from pipeline.steps.context import StepContext
from pipeline.steps.places import present
from pipeline.steps.routers import load_router, router_needs, routing_settings
from pipeline.steps.step import CONTENT, Step, StepResult
from pipeline.study.study import Study

if TYPE_CHECKING:
    from pipeline.plans.inputs import PlanInputs
    from pipeline.plans.result import PlanResult
    from pipeline.travel.router import Router


def steps(study: Study) -> Iterator[Step]:
    for name, spec in study.plans.items():
        needs = {"demand": CONTENT, **({"sites": CONTENT} if study.sites else {})}
        if spec.candidates_from:
            needs[f"plans/{spec.candidates_from}"] = "open"
        needs |= present(study, hazards=CONTENT)
        if spec.traits.needs_travel:
            needs |= {f"travel/{scenario}": CONTENT for scenario in study.scenarios}
        if spec.traits.needs_travel or spec.tours:
            # Measures, reasons and tours route past the table.
            for owner in study.table_owners:
                needs |= router_needs(study, owner)
        scenarios = {
            key: [scenario.probability, scenario.scale, routing_settings(study, key)]
            for key, scenario in study.scenarios.items()
        }
        yield Step(
            f"plans/{name}",
            f"The sites that the `{spec.model}` model chooses, with the proof or the gap. "
            "To try a what-if, open the launchpad and give changed keys as `what_if`.",
            partial(_plan, name),
            needs,
            # A higher cap may let the measures buy the trips that they lacked.
            [spec, scenarios, study.travel.separation, study.travel.purchase_cap],
            restricted=study.travel.terms is not None and (spec.tours or spec.traits.needs_travel),
        )


def plan_inputs(context: StepContext) -> "PlanInputs":
    from geopandas import GeoDataFrame

    from pipeline.inputs.demand.demand import Demand
    from pipeline.inputs.hazards.hazard import Hazard
    from pipeline.plans.inputs import PlanInputs, TravelTable
    from pipeline.steps.describe import geometry_of

    study = context.study
    demand, sites = context.load("demand", Demand).table, context.load_optional("sites", GeoDataFrame)
    owners = {name: study.table_of(name) for name in study.scenarios}
    tables = {
        owner: context.load(f"travel/{owner}", TravelTable)
        for owner in set(owners.values())
        if f"travel/{owner}" in context.upstream
    }
    for owner, table in tables.items():
        if table.places != digest(geometry_of(demand), geometry_of(sites)):
            raise InputError(
                f"travel/{owner} was routed for other demand or sites. Materialize it again first."
            )

    @cache
    def router(owner: str) -> "Router":
        return load_router(context, owner)

    by_scenario = {name: tables[owner] for name, owner in owners.items() if owner in tables}
    return PlanInputs(
        demand,
        sites,
        context.load_shared("hazards", dict[str, Hazard]) or {},
        by_scenario,
        lambda name: router(owners[name]),
    )


def _plan(name: str, context: StepContext) -> StepResult:
    from pipeline.plans.result import PlanResult
    from pipeline.plans.solve import solve_plan

    inputs, source = plan_inputs(context), context.study.plans[name].candidates_from
    plan = solve_plan(context, inputs, name, context.load(f"plans/{source}", PlanResult) if source else None)
    chosen = [[entry.status, entry.open] for entry in plan.entries]
    return StepResult(plan, _summary(inputs, plan), {"open": digest(chosen)})


def _summary(inputs: "PlanInputs", plan: "PlanResult") -> dict[str, Any]:
    import base64

    import pandas as pd

    from pipeline.outputs.maps.preview import plan_png
    from pipeline.steps.describe import markdown, table_summary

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
    sites = pd.DataFrame({"id": pd.array(shown.open, dtype="str")})
    if inputs.sites is not None:
        sites = sites.merge(inputs.sites[["id", "name", "role", "geometry"]], how="left")
    sites["load"] = sites["id"].map(shown.metrics.site_loads)
    summary["sites"] = markdown(sites.head(200))
    picture = plan_png(inputs.demand, inputs.sites, shown, inputs.hazards)
    if picture:
        summary["map"] = f"![Map of the plan](data:image/png;base64,{base64.b64encode(picture).decode()})"
    return summary
