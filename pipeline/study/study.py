"""A whole study."""

from pathlib import Path

from pydantic import PrivateAttr, SerializeAsAny

from optimize.models import models
from pipeline.study.analyses import AnalysesSpec
from pipeline.study.demand import DemandSpec
from pipeline.study.geocode import GeocodeSpec
from pipeline.study.hazards import HazardSpec
from pipeline.study.output import OutputSpec
from pipeline.study.plans import PlanSpec
from pipeline.study.refresh import RefreshSpec
from pipeline.study.services import OsmSpec, ServiceTerms
from pipeline.study.sites import SitesSpec
from pipeline.study.source import Limits, Section
from pipeline.study.surfaces import SurfacesSpec
from pipeline.study.travel import ScenarioSpec, TravelKeys


class Study(Section):
    name: str
    description: str | None = None
    demand: DemandSpec
    sites: list[SitesSpec] = []
    hazards: dict[str, HazardSpec] = {}
    geocode: GeocodeSpec | None = None
    osm: OsmSpec = OsmSpec()
    # Both have the keys of the study's travel source.
    travel: SerializeAsAny[TravelKeys]
    scenarios: dict[str, SerializeAsAny[ScenarioSpec]]
    surfaces: SurfacesSpec = SurfacesSpec()
    plans: dict[str, PlanSpec] = {}
    analyses: AnalysesSpec = AnalysesSpec()
    output: OutputSpec = OutputSpec()
    refresh: RefreshSpec = RefreshSpec()
    limits: Limits = Limits()

    _file: Path = PrivateAttr(default=Path("study.toml"))

    @property
    def file(self) -> Path:
        return self._file

    @property
    def folder(self) -> Path:
        return self._file.parent

    @property
    def uses_travel(self) -> bool:
        """Whether anything needs the tables between demand and sites."""
        on_sites = any(models()[plan.model].needs_travel for plan in self.plans.values())
        return bool(self.sites) and (on_sites or self.output.travel)

    @property
    def terms(self) -> dict[str, ServiceTerms]:
        """The strictest terms for each subject, such as "travel", that a restricted service is asked about."""
        asked = [("geocode", self.geocode.terms if self.geocode else None), ("travel", self.travel.terms)]
        asked += [pair for scenario in self.scenarios.values() for pair in scenario.terms.items()]
        strictest: dict[str, ServiceTerms] = {}
        for subject, terms in asked:
            if terms and terms.keep_days <= strictest.get(subject, terms).keep_days:
                strictest[subject] = terms
        return strictest

    @property
    def table_owners(self) -> list[str]:
        """The scenarios that have a travel table of their own."""
        return [name for name in self.scenarios if self.table_of(name) == name]

    def table_of(self, scenario: str) -> str:
        """The first scenario that routes as this one does: the owner of their shared table."""
        routing = self.scenarios[scenario].routing()
        return next(name for name, other in self.scenarios.items() if other.routing() == routing)
