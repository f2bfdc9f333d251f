"""The results of a run, which `results.json` holds."""

from dataclasses import dataclass, field
from typing import Any

from pipeline.audit import Level
from pipeline.io.json_form import OPTIONAL
from pipeline.plans.summary import PlanSummary

FORMAT = 1


@dataclass(frozen=True)
class InputTotals:
    demand_points: int
    population: float | None
    weight: float | None
    sites: int
    unsafe_sites: int


@dataclass(frozen=True)
class CitedSource:
    """A file or service that the results rest on."""

    name: str
    origin: str
    date: str | None
    sha256: str | None
    credit: str | None


@dataclass(frozen=True)
class AssetFinding:
    """A finding, under the key of the first asset that made it."""

    asset: str
    level: Level
    topic: str
    text: str


@dataclass(frozen=True)
class WhatIfResults:
    """The plan of that name with `keys` changed, at each `add`."""

    plan: str
    keys: dict[str, Any]
    results: list[PlanSummary]


@dataclass(frozen=True)
class PlanLabels:
    """What a reader needs beside an object of `plans`: its objective's unit, and its changes by name."""

    unit: str
    opens: list[str]
    closes: list[str]


@dataclass(frozen=True, kw_only=True)
class RunResults:
    """`computed` lists the asset keys that the run made, and `files` the paths inside the output folder.

    `labels` has an object for each of `plans`. `caveat` is what to know of the travel before relying on it.
    """

    format: int = FORMAT
    study: str
    unit: str
    inputs: InputTotals
    plans: list[PlanSummary]
    what_ifs: list[WhatIfResults] | None = field(default=None, metadata=OPTIONAL)
    labels: list[PlanLabels] = field(default_factory=list)
    caveat: str | None = field(default=None, metadata=OPTIONAL)
    computed: list[str] = field(default_factory=list)
    warnings: list[str]
    assumptions: list[str]
    changes: list[str]
    sources: list[CitedSource]
    audit: list[AssetFinding]
    files: list[str] = field(default_factory=list)
