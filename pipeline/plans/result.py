"""A solved plan with its tables, in the study's own ids."""

from dataclasses import dataclass, field, fields
from typing import Any

import geopandas as gpd
import pandas as pd

from pipeline.audit import Level
from pipeline.io.json_form import HIDDEN, from_json
from pipeline.io.store.tags import stored, upgrades
from pipeline.plans.summary import PlanSummary


@stored("plan.entry")
@dataclass(frozen=True, kw_only=True)
class PlanEntry(PlanSummary):
    """One plan at one `add`.

    `assignments` has the columns scenario, demand, site (missing where unserved), travel, share, weight
    and load. `nearest` has scenario, demand, site and travel for each demand's nearest open site, served
    or not. `layers` holds further map layers, such as `tours` and the `points` of free sites.
    """

    assignments: pd.DataFrame = field(metadata=HIDDEN)
    nearest: pd.DataFrame = field(metadata=HIDDEN)
    layers: dict[str, gpd.GeoDataFrame] = field(default_factory=dict, metadata=HIDDEN)
    # The level, topic and text of what solving it found, for a run that goes on after an interruption.
    findings: list[tuple[Level, str, str]] = field(default_factory=list, metadata=HIDDEN)


@upgrades("entry")
def _entry_of_format_1(summary: dict[str, Any], **tables: Any) -> PlanEntry:
    """Format 1 kept an entry's figures as their JSON."""
    typed = from_json(PlanSummary, summary)
    return PlanEntry(**{one.name: getattr(typed, one.name) for one in fields(typed)}, **tables)


@stored("plan")
@dataclass(frozen=True)
class PlanResult:
    """`spec` holds the plan's keys as it was solved, which a stale plan no longer shares with the study."""

    name: str
    spec: dict[str, Any]
    entries: list[PlanEntry]


@dataclass(frozen=True)
class WhatIf:
    """A plan of the study, solved with these keys changed."""

    keys: dict[str, Any]
    result: PlanResult
