"""Finding the travel sources: every module or folder in `sources/`."""

from __future__ import annotations

import importlib
import pkgutil
from typing import TYPE_CHECKING

from pipeline.travel import sources

if TYPE_CHECKING:
    from pipeline.io.context import Context
    from pipeline.study.study import StudySpec
    from pipeline.study.travel import ScenarioSpec
    from pipeline.travel.router import Router
    from pipeline.travel.source import TravelSource


def travel_sources() -> dict[str, TravelSource]:
    """By name, in alphabetical order."""
    names = sorted(module.name for module in pkgutil.iter_modules(sources.__path__))
    return {name: _source(name) for name in names}


def source_of(study: StudySpec) -> TravelSource:
    return _source(study.travel.source)


def source_module(study: StudySpec) -> str:
    """The name of the module or package that holds the study's source."""
    return f"{sources.__name__}.{study.travel.source}"


def open_router(context: Context, scenario: ScenarioSpec, *assets: object) -> Router:
    """The study's router for one scenario. `assets` are the values of those that its source lists."""
    return source_of(context.study).open(context, scenario, *assets)


def _source(name: str) -> TravelSource:
    return importlib.import_module(f"{sources.__name__}.{name}").SOURCE
