"""The steps for plans."""

from collections.abc import Iterator
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from pipeline.errors import InputError
from pipeline.io.store.digest import digest
from pipeline.steps.places import present
from pipeline.steps.step import CONTENT, Job, Made, Step
from pipeline.steps.travel import routing_settings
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
        if spec.model != "weber":
            needs |= {f"travel/{scenario}": CONTENT for scenario in study.scenarios}
        if study.uses_roads and (spec.model != "weber" or spec.tours):
            # Measures, reasons and tours route past the table.
            needs |= {f"networks/{study.table_of(scenario)}": CONTENT for scenario in study.scenarios}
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
            [spec, scenarios, study.travel.separation, study.travel.max_elements],
            restricted=study.travel.source == "google" and (spec.tours or spec.model != "weber"),
        )


def plan_inputs(job: Job) -> "PlanInputs":
    from pipeline.plans.inputs import PlanInputs
    from pipeline.steps.describe import geometry_of
    from pipeline.travel.router import open_router

    study = job.context.study
    demand, sites = job.load("demand").table, job.load("sites")
    owners = {name: study.table_of(name) for name in study.scenarios}
    tables = {
        owner: job.load(f"travel/{owner}")
        for owner in set(owners.values())
        if f"travel/{owner}" in job.upstream
    }
    for owner, table in tables.items():
        if getattr(table, "places", None) != digest(geometry_of(demand), geometry_of(sites)):
            raise InputError(
                f"travel/{owner} was routed for other demand or sites. Materialize it again first."
            )

    @cache
    def router(owner: str) -> "Router":
        return open_router(job.context, study.scenarios[owner], job.load(f"networks/{owner}"))

    by_scenario = {name: tables[owner] for name, owner in owners.items() if owner in tables}
    return PlanInputs(demand, sites, job.load("hazards", {}), by_scenario, lambda name: router(owners[name]))


def _plan(name: str, job: Job) -> Made:
    from pipeline.plans.solve import solve_plan

    inputs, source = plan_inputs(job), job.context.study.plans[name].candidates_from
    plan = solve_plan(job.context, inputs, name, job.load(f"plans/{source}") if source else None)
    chosen = [[entry.summary["status"], entry.summary["open"]] for entry in plan.entries]
    return Made(plan, _summary(inputs, plan), {"open": digest(chosen)})


def _summary(inputs: "PlanInputs", plan: "PlanResult") -> dict[str, Any]:
    import base64

    import pandas as pd

    from pipeline.outputs.maps.preview import plan_png
    from pipeline.steps.describe import markdown, table_summary

    solved = [entry for entry in plan.entries if entry.summary["objective"] is not None]
    shown = (solved or plan.entries)[-1]
    outcomes = pd.DataFrame([entry.summary for entry in plan.entries], dtype=object)
    summary = table_summary(shown.assignments) | {
        "status": shown.summary["status"],
        "objective": None if not solved else float(shown.summary["objective"]),
        "unproven": sum(entry.summary["status"] in ("feasible", "no_plan") for entry in plan.entries),
        "outcomes": markdown(outcomes[["add", "status", "objective", "bound", "gap", "seconds", "reason"]]),
    }
    if not solved:
        return summary
    sites = pd.DataFrame({"id": pd.array(shown.summary["open"], dtype="str")})
    if inputs.sites is not None:
        sites = sites.merge(inputs.sites[["id", "name", "role", "geometry"]], how="left")
    sites["load"] = sites["id"].map(shown.summary["metrics"].get("site_loads", {}))
    summary["sites"] = markdown(sites.head(200))
    picture = plan_png(inputs.demand, inputs.sites, shown, inputs.hazards)
    if picture:
        summary["map"] = f"![Map of the plan](data:image/png;base64,{base64.b64encode(picture).decode()})"
    return summary
