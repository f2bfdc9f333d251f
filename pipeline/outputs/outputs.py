"""Everything that the output files are written from."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from pipeline.audit import Audit, Credit, Finding
from pipeline.study.study import Study

if TYPE_CHECKING:
    import geopandas as gpd
    import pandas as pd

    from pipeline.candidates.surfaces.surfaces import Surfaces
    from pipeline.inputs.hazards.hazard import Hazard
    from pipeline.plans.inputs import TravelTable
    from pipeline.plans.result import PlanResult
    from pipeline.travel.roads.graph import Roads


@dataclass(frozen=True)
class Outputs:
    """`results` is the content of `results.json`; its plans are the summaries of `plans`' entries.

    `findings` is the audit by asset key. `tables` and the `horizons` that the study needs go by scenario.
    `sites` has no rows in a study without sites.
    """

    study: Study
    results: dict[str, Any]
    demand: "gpd.GeoDataFrame"
    sites: "gpd.GeoDataFrame"
    plans: "list[PlanResult]"
    hazards: "dict[str, Hazard]" = field(default_factory=dict)
    geocodes: "pd.DataFrame | None" = None
    roads: "Roads | None" = None
    surfaces: "Surfaces | None" = None
    findings: dict[str, list[Finding]] = field(default_factory=dict)
    credits: list[Credit] = field(default_factory=list)
    tables: "dict[str, TravelTable]" = field(default_factory=dict)
    horizons: dict[str, float] = field(default_factory=dict)

    def with_audits(self, audits: dict[str, Audit]) -> "Outputs":
        """With each finding once, under the first asset that made it."""
        heard, findings = Audit(), {}
        for key, audit in audits.items():
            findings[key] = [finding for finding in audit.findings if finding not in heard.findings]
            heard.extend(audit)
        return replace(self, findings=findings, credits=heard.credits)
