"""A whole study."""

from pathlib import Path

from pydantic import PrivateAttr

from pipeline.study.analyses import AnalysesSpec
from pipeline.study.demand import DemandSpec
from pipeline.study.hazards import HazardSpec
from pipeline.study.output import OutputSpec
from pipeline.study.plans import PlanSpec
from pipeline.study.refresh import RefreshSpec
from pipeline.study.services import GeocodeSpec, OsmSpec
from pipeline.study.sites import SitesSpec
from pipeline.study.source import Limits, Section
from pipeline.study.surfaces import SurfacesSpec
from pipeline.study.travel import ScenarioSpec, TravelSpec
from pipeline.travel.router import travel_source


class Study(Section):
    name: str
    description: str | None = None
    demand: DemandSpec
    sites: list[SitesSpec] = []
    hazards: dict[str, HazardSpec] = {}
    geocode: GeocodeSpec | None = None
    osm: OsmSpec = OsmSpec()
    travel: TravelSpec = TravelSpec(unit="km")
    scenarios: dict[str, ScenarioSpec] = {"base": ScenarioSpec(probability=1.0)}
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
        on_sites = any(plan.model != "weber" for plan in self.plans.values())
        return bool(self.sites) and (on_sites or self.output.travel)

    @property
    def uses_roads(self) -> bool:
        return travel_source(self.travel.source).needs_network

    def table_of(self, scenario: str) -> str:
        """The first scenario that routes as this one does: the owner of their shared table."""
        routing = self.scenarios[scenario].routing()
        return next(name for name, other in self.scenarios.items() if other.routing() == routing)
