"""The steps of `source = "roads"`. A scenario with observed trips fits its multipliers first."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from pipeline.travel.roads.steps import network_step, roads_step
from pipeline.travel.sources.roads.keys import RoadScenario

if TYPE_CHECKING:
    from pipeline.io.context import Context
    from pipeline.io.services.estimate import Estimate
    from pipeline.study.study import StudySpec
    from pipeline.travel.roads.network import Network
    from pipeline.travel.source import SourceStep, StepInputs


def steps(study: StudySpec) -> Iterator[SourceStep]:
    yield roads_step(study)
    for name in study.table_owners:
        step, scenario = network_step(study, name), study.scenarios[name]
        if isinstance(scenario, RoadScenario) and scenario.observed:
            service = scenario.service_keys
            step = replace(
                step,
                make=partial(_fitted_network, scenario),
                live=service is not None and not service.paid,
                restricted=bool(scenario.terms),
                estimate=partial(_estimate, scenario),
                purpose=f"to measure the traffic of scenario {name}",
            )
        yield step


def _fitted_network(scenario: RoadScenario, context: Context, inputs: StepInputs) -> Network:
    from pipeline.travel.roads.graph import Roads
    from pipeline.travel.roads.network import build_network
    from pipeline.travel.sources.roads.fit import fit_multipliers

    roads = inputs.load("roads", Roads)
    return build_network(context, roads, scenario, inputs.hazards, fit_multipliers(context, roads, scenario))


def _estimate(scenario: RoadScenario, context: Context, inputs: StepInputs) -> Estimate | None:
    from pipeline.travel.roads.graph import Roads
    from pipeline.travel.sources.roads.observed import estimate

    return estimate(context, inputs.load("roads", Roads), scenario)
