"""A solved plan, in the study's own ids."""

from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import pandas as pd

from pipeline.io.store.tags import stored


@stored("entry")
@dataclass(frozen=True)
class Entry:
    """One plan at one `add`.

    `summary` is its object in `results.json`. `assignments` has the columns scenario, demand, site
    (missing where unserved), travel, share, weight and load. `nearest` has scenario, demand, site and
    travel for each demand's nearest open site, served or not. `layers` holds further map layers, such
    as `tours` and the `points` of free sites.
    """

    summary: dict[str, Any]
    assignments: pd.DataFrame
    nearest: pd.DataFrame
    layers: dict[str, gpd.GeoDataFrame] = field(default_factory=dict)


@stored("plan")
@dataclass(frozen=True)
class PlanResult:
    """`spec` holds the plan's keys as it was solved, which a stale plan no longer shares with the study."""

    name: str
    spec: dict[str, Any]
    entries: list[Entry]
