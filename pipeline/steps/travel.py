"""The steps for roads, networks and travel tables."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

from optimize.models import models
from pipeline.steps.context import StepContext
from pipeline.steps.places import bounds, prefixes, present, travel_keys
from pipeline.steps.step import CONTENT, Step, StepResult, without
from pipeline.study.study import Study


def routing_settings(study: Study, scenario: str) -> list[Any]:
    """The part of the study that decides a scenario's trips, before its multiplier on the whole trip."""
    return [travel_keys(study), _scenario_keys(study, scenario), prefixes(study)]


def horizon_of(study: Study, scenario: str) -> float:
    """How far a scenario's table must reach: the widest limit ÷ the smallest multiplier that uses it."""
    owner = study.table_of(scenario)
    scale = min(spec.scale for name, spec in study.scenarios.items() if study.table_of(name) == owner)
    limits = [
        models()[plan.model].horizon(plan.written()) for plan in study.plans.values() if plan.model != "weber"
    ]
    return max(limits, default=math.inf) / scale


def steps(study: Study) -> Iterator[Step]:
    if study.uses_roads:
        yield Step(
            "roads",
            "The road network, with its speeds and one-way rules.",
            _roads,
            {"demand_points": "bounds", **present(study, given="bounds")},
            [travel_keys(study, with_roads_file=True), study.osm],
            live=study.travel.place is not None,
        )
    for name, scenario in study.scenarios.items():
        owner = study.table_of(name)
        if study.uses_roads and owner == name:
            needs = {"roads": CONTENT, **({"hazards": CONTENT} if scenario.closes_roads else {})}
            description = "The roads as they are in this scenario: slowed by class, or closed by a hazard."
            yield Step(
                f"networks/{name}",
                description,
                partial(_network, name),
                needs,
                routing_settings(study, name),
                live=bool(scenario.observed and scenario.observed.source == "osrm"),
                restricted=bool(scenario.observed and scenario.observed.source == "google"),
            )
        if not study.uses_travel:
            continue
        if owner != name:
            description = "This scenario differs only in its multiplier, so it shares the table upstream."
            yield Step(f"travel/{name}", description, partial(_shared, owner), {f"travel/{owner}": CONTENT})
            continue
        # A matrix may leave out the sites that no plan can use, so it must be checked again when roles change.
        needs = {
            "demand_points": "geometry",
            "sites": "roles" if study.travel.source == "matrix" else "geometry",
        }
        yield Step(
            f"travel/{name}",
            f"Travel in {study.travel.unit} between demand and sites, for the pairs within the horizon.",
            partial(_table, name),
            needs | ({f"networks/{name}": CONTENT} if study.uses_roads else {}),
            routing_settings(study, name),
            horizon=horizon_of(study, name),
            live=study.travel.source == "osrm",
            restricted=study.travel.source == "google",
        )


def _scenario_keys(study: Study, name: str) -> Any:
    scenario = study.scenarios[name]
    return without(
        scenario, "probability", *(() if isinstance(scenario.multiplier, dict) else ("multiplier",))
    )


def _roads(context: StepContext) -> StepResult:
    from pipeline.travel.roads.read import read_roads

    return StepResult(read_roads(context, bounds(context)))


def _network(name: str, context: StepContext) -> StepResult:
    from pipeline.inputs.hazards.hazard import Hazard
    from pipeline.travel.roads.graph import Roads
    from pipeline.travel.roads.network import build_network

    scenario = context.study.scenarios[name]
    return StepResult(
        build_network(
            context,
            context.load("roads", Roads),
            scenario,
            context.load_shared("hazards", dict[str, Hazard]) or {},
        )
    )


def _shared(owner: str, context: StepContext) -> StepResult:
    return StepResult([owner, context.upstream[f"travel/{owner}"].version], {"shares the table of": owner})


def _table(name: str, context: StepContext) -> StepResult:
    from pipeline.steps.tables import Blocks

    return Blocks(context, name).joined()
