"""The keys of `source = "roads"`: those of any road network, and a scenario's observed trips."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from optimize.settings import Count
from pipeline.study.services import ServiceTerms, TermsKeys, refuse_other_keys
from pipeline.study.source import Source
from pipeline.study.travel import ScenarioSpec, TravelKeys
from pipeline.travel.roads.keys import NetworkKeys, NetworkScenario
from pipeline.travel.source import TravelSource
from pipeline.travel.sources import google, osrm
from pipeline.travel.sources.google.keys import TRAFFIC_NEEDS_CAR, Api, DepartureKeys

# What observed trips are called in the response cache and in messages.
SUBJECT = "observed"
SERVICES = {"google": google.SOURCE, "osrm": osrm.SOURCE}
FILE_KEYS = frozenset({*Source.model_fields, "from_lon", "from_lat", "to_lon", "to_lat", "minutes"})


class ObservedSpec(Source, TermsKeys, DepartureKeys):
    """The trips that a scenario's multipliers are fitted to: a file, or a sample bought from a service."""

    key_order = (*DepartureKeys.model_fields, *TermsKeys.key_order)

    source: Literal["file", "google", "osrm"] = "file"
    from_lon: str | None = None
    from_lat: str | None = None
    to_lon: str | None = None
    to_lat: str | None = None
    minutes: str | None = None

    api: Api = "routes"
    trips: Annotated[int, Field(ge=10, le=10_000)] = 200
    seed: Count = 0

    @property
    def service(self) -> TravelSource | None:
        """The travel service that the trips are asked of; None for a file."""
        return SERVICES.get(self.source)

    def service_keys(self, mode: str = "drive") -> TravelKeys | None:
        """The `[travel]` section of a study that asked this service; None for a file."""
        if self.service is None:
            return None
        written = self.model_fields_set & self.service.keys.model_fields.keys()
        keys: dict[str, Any] = {key: getattr(self, key) for key in written} | {"mode": mode}
        return self.service.keys.model_construct(**keys)

    @model_validator(mode="after")
    def _honoured(self) -> Self:
        who, keys = f'Observed trips from source = "{self.source}" do', self.service_keys()
        if keys is None:
            refuse_other_keys(self, FILE_KEYS, who)
            if not self.has_file:
                raise ValueError('Give the path of a table of trips, or set source = "google" or "osrm".')
            return self
        honoured = {"trips", "seed", *type(keys).model_fields, *keys.scenario_keys.model_fields}
        refuse_other_keys(self, frozenset(honoured), who)
        if mistakes := list(keys.mistakes()):
            raise ValueError(" ".join(mistakes))
        return self


class RoadScenario(NetworkScenario):
    observed: ObservedSpec | None = None

    @property
    def service_keys(self) -> TravelKeys | None:
        """The keys of the service that the observed trips are asked of, if there is one."""
        return self.observed.service_keys() if self.observed else None

    @property
    def terms(self) -> dict[str, ServiceTerms]:
        keys = self.service_keys
        return {SUBJECT: keys.terms} if keys and keys.terms else {}


class RoadKeys(NetworkKeys):
    scenario_keys = RoadScenario
    stays_on_roads = True

    def scenario_mistakes(self, scenario: ScenarioSpec) -> Iterator[str]:
        yield from super().scenario_mistakes(scenario)
        if not isinstance(scenario, RoadScenario) or scenario.observed is None:
            return
        if self.mode == "motorcycle" and scenario.observed.service:
            yield 'A service cannot observe trips for mode = "motorcycle". Give `observed` a file of trips.'
        elif scenario.observed.departure_time and self.mode != "drive":
            yield TRAFFIC_NEEDS_CAR
        if self.unit != "minutes":
            yield '`observed` trips measure time. Set unit = "minutes" under [travel].'
        if isinstance(scenario.multiplier, dict):
            yield "`observed` finds the multipliers by road class. Remove `multiplier`."
