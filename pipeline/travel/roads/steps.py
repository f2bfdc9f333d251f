"""The steps of any source that knows the roads: reading them, and each scenario's network."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from pipeline.travel.source import SourceStep, StepInputs

if TYPE_CHECKING:
    from pipeline.io.context import Context
    from pipeline.study.study import StudySpec
    from pipeline.study.travel import ScenarioSpec
    from pipeline.travel.roads.graph import Roads
    from pipeline.travel.roads.network import Network


def roads_step(study: StudySpec) -> SourceStep:
    return SourceStep(
        "roads",
        "The road network, with its speeds and one-way rules.",
        _roads,
        [study.travel.without("separation", "inbound"), study.osm],
        needs_bounds=True,
        live=study.travel.road_origin.place is not None,
    )


def network_step(study: StudySpec, name: str) -> SourceStep:
    scenario = study.scenarios[name]
    return SourceStep(
        f"networks/{name}",
        "The roads as they are in this scenario: slowed by class, or closed by a hazard.",
        partial(_network, scenario),
        [study.travel.routing_keys(), scenario.routing_keys()],
        needs=("roads", "hazards") if scenario.closing_hazard else ("roads",),
    )


def network_asset(scenario: str) -> dict[str, Callable[[], type]]:
    """The scenario's network, for `TravelSource.assets`."""
    return {f"networks/{scenario}": _network_type}


def _network_type() -> type:
    from pipeline.travel.roads.network import Network

    return Network


def _network(scenario: ScenarioSpec, context: Context, inputs: StepInputs) -> Network:
    from pipeline.travel.roads.graph import Roads
    from pipeline.travel.roads.network import build_network

    return build_network(context, inputs.load("roads", Roads), scenario, inputs.hazards)


def _roads(context: Context, inputs: StepInputs) -> Roads:
    from pipeline.travel.roads.read import read_roads

    return read_roads(context, inputs.bounds)
