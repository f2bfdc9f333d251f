"""Everything that the output files are written from."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from pipeline.audit import Credit, Finding
from pipeline.study.study import Study

if TYPE_CHECKING:
    import geopandas as gpd

    from pipeline.hazards.hazard import Hazard
    from pipeline.plans.result import PlanResult
    from pipeline.roads.graph import Roads
    from pipeline.surfaces.surfaces import Surfaces


@dataclass(frozen=True)
class Outputs:
    """`results` is the content of `results.json`; its plans are the summaries of `plans`' entries.

    `findings` is the audit by asset key.
    """

    study: Study
    results: dict[str, Any]
    demand: "gpd.GeoDataFrame"
    sites: "gpd.GeoDataFrame"
    plans: "list[PlanResult]"
    hazards: "dict[str, Hazard]" = field(default_factory=dict)
    roads: "Roads | None" = None
    surfaces: "Surfaces | None" = None
    findings: dict[str, list[Finding]] = field(default_factory=dict)
    credits: list[Credit] = field(default_factory=list)
