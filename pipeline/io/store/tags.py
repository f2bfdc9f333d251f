"""The names under which types are stored, which stay the same wherever the classes move."""

from collections.abc import Callable
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)
Builder = TypeVar("Builder", bound=Callable[..., Any])

# Format 1 named a class by its module.
FORMAT_1 = {
    "pipeline.demand.demand.Demand": "demand",
    "pipeline.hazards.hazard.Hazard": "hazard",
    "pipeline.plans.inputs.TravelTable": "travel_table",
    "pipeline.plans.result.Entry": "entry",
    "pipeline.plans.result.PlanResult": "plan",
    "pipeline.roads.graph.Roads": "roads",
    "pipeline.roads.network.Network": "network",
    "pipeline.surfaces.surfaces.Surfaces": "surfaces",
    "pipeline.travel.router.Survey": "survey",
}

_tags: dict[type, str] = {}
_builders: dict[str, Callable[..., Any]] = {}


def stored(tag: str) -> Callable[[Class], Class]:
    """Lets a dataclass be stored. A new field needs a default; any other change takes a new tag."""

    def register(kind: Class) -> Class:
        _tags[kind] = tag
        return upgrades(tag)(kind)

    return register


def upgrades(tag: str) -> Callable[[Builder], Builder]:
    """Marks a function that takes the fields stored under an earlier tag, and builds today's value."""

    def register(build: Builder) -> Builder:
        if _builders.setdefault(tag, build) is not build:
            raise ValueError(f'The stored tag "{tag}" is taken.')
        return build

    return register


def tag_of(kind: type) -> str:
    if kind not in _tags:
        raise TypeError(f"A {kind.__name__} cannot be stored. Mark a dataclass with @stored.")
    return _tags[kind]


def builder_of(tag: str) -> Callable[..., Any] | None:
    return _builders.get(tag)
