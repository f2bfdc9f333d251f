"""The steps of the study's travel source, and the travel tables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from pipeline.steps.context import StepContext
from pipeline.steps.places import bounds, load_hazards, present
from pipeline.steps.routers import horizon_of, router_needs, routing_settings
from pipeline.steps.step import CONTENT, Step, StepResult
from pipeline.study.study import StudySpec
from pipeline.travel.catalog import source_module, source_of
from pipeline.travel.source import SourceStep

if TYPE_CHECKING:
    from pipeline.inputs.hazards.hazard import Hazard
    from pipeline.io.osm.window import Bounds

T = TypeVar("T")


@dataclass(frozen=True)
class SourceInputs:
    """A step's upstream assets, as a travel source's own step sees them."""

    context: StepContext

    @property
    def bounds(self) -> Bounds | None:
        return bounds(self.context)

    @property
    def hazards(self) -> Mapping[str, Hazard]:
        return load_hazards(self.context)

    def load(self, key: str, kind: type[T]) -> T:
        return self.context.load(key, kind)


def steps(study: StudySpec) -> Iterator[Step]:
    for own in source_of(study).steps(study):
        around = (
            {"demand_points": "bounds", **present(study, given="bounds", plants="bounds")}
            if own.needs_bounds
            else {}
        )
        yield Step(
            own.key,
            own.description,
            partial(_source_asset, own),
            around | dict.fromkeys(own.needs, CONTENT),
            own.settings,
            code=(own.make,),
            live=own.live,
            restricted=own.restricted,
        )
    if study.uses_travel:
        yield from (_table_step(study, name) for name in study.scenarios)


def _table_step(study: StudySpec, name: str) -> Step:
    travel, owner = study.travel, study.table_of(name)
    if owner != name:
        description = "This scenario differs only in its multiplier, so it shares the table upstream."
        return Step(f"travel/{name}", description, partial(_shared, owner), {f"travel/{owner}": CONTENT})
    # A place far from the roads stops the run only if somebody lives there.
    places = {
        "demand_points": "empty" if travel.knows_roads else "geometry",
        "sites": "roles" if travel.reads_roles else "geometry",
    }
    return Step(
        f"travel/{name}",
        f"Travel in {travel.unit} between demand and sites, for the pairs within the horizon.",
        partial(_table, name),
        places | router_needs(study, name),
        routing_settings(study, name),
        code=(source_module(study),),
        horizon=horizon_of(study, name),
        live=travel.remote and not travel.paid,
        restricted=travel.terms is not None,
    )


def _source_asset(step: SourceStep, context: StepContext) -> StepResult:
    return StepResult(step.make(context, SourceInputs(context)))


def _shared(owner: str, context: StepContext) -> StepResult:
    return StepResult([owner, context.upstream[f"travel/{owner}"].version], {"shares the table of": owner})


def _table(name: str, context: StepContext) -> StepResult:
    from pipeline.steps.tables import TravelBlocks

    return TravelBlocks(context, name).joined()
