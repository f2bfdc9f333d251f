"""One step of a study."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pipeline.steps.code import Code
from pipeline.steps.context import StepContext
from pipeline.study.source import Source
from pipeline.study.walk import sources_in

# What a step can depend on, beside the facets that an upstream step names itself.
CONTENT = "content"
CONTENT_AND_AUDIT = "content and audit"


@dataclass(frozen=True)
class StepResult:
    """A step's value, and what the UI shows of it."""

    value: Any
    summary: dict[str, Any] = field(default_factory=dict)
    facets: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Step:
    """`needs` maps each upstream key to the part of it that matters; `settings` is its part of the study."""

    key: str
    description: str
    make: Callable[[StepContext], StepResult]
    needs: dict[str, str] = field(default_factory=dict)
    settings: Any = None
    # Files that the step reads which the study does not name.
    side_files: tuple[Path, ...] = ()
    # Upstream keys that may have no record yet.
    optional: frozenset[str] = frozenset()
    # How far a travel table must reach. A stored one that reaches further will do.
    horizon: float | None = None
    # Anything else that the result depends on.
    circumstances: Callable[[StepContext], Any] | None = None
    # Kept with its record, beside the facets of its result.
    facets: dict[str, Any] = field(default_factory=dict)
    # What it runs without importing it, such as its model. That counts toward its version.
    code: tuple[Code, ...] = ()
    # It takes data from a service, so a refresh makes it again.
    live: bool = False
    # It holds a paid service's answers, which may be kept only so long.
    restricted: bool = False

    @property
    def group(self) -> str:
        return self.key.partition("/")[0]

    @property
    def name(self) -> str:
        return self.key.partition("/")[2]

    @property
    def sources(self) -> list[Source]:
        return [source for _, source in sources_in(self.settings)]
