"""What `[travel]` and `[scenarios.<name>]` hold for every travel source. Each source adds its own keys."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from optimize.settings import Positive, Share
from pipeline.study.recorded import RecordedSection
from pipeline.study.services import SERVICE_KEY_ORDER, ServiceTerms, WithoutApiKey
from pipeline.study.source import Source

Unit = Literal["minutes", "km", "m", "miles"]
METRES = {"m": 1.0, "km": 1000.0, "miles": 1609.344}
Minutes = Annotated[float, Field(ge=0, allow_inf_nan=False)]
DEFAULT_SOURCE = "straight"


class ScenarioSpec(RecordedSection):
    """A scenario. A travel source that takes further keys names a subclass as its `scenario_keys`."""

    key_order: ClassVar[tuple[str, ...]] = ("departure_time", "traffic_model", "observed")

    probability: Share
    # One number for the whole trip, or one for each road class.
    multiplier: Positive | dict[str, Positive] = 1.0
    # A factor on weight and load, or a column of the demand that replaces its weight.
    demand: Positive | str | None = None

    @property
    def scale(self) -> float:
        """The multiplier on the whole trip."""
        return 1.0 if isinstance(self.multiplier, dict) else self.multiplier

    @property
    def closing_hazard(self) -> str | None:
        """The name of the hazard that closes roads in this scenario."""
        return None

    @property
    def terms(self) -> dict[str, ServiceTerms]:
        """By subject, the terms of each restricted service that the scenario itself asks."""
        return {}

    def routing_keys(self) -> Self:
        """The keys that shape a trip before the multiplier on the whole trip."""
        return self.without(
            "probability", "demand", *(() if isinstance(self.multiplier, dict) else ("multiplier",))
        )

    def routing(self) -> str:
        """Equal for two scenarios exactly when they share one travel table."""
        shared = {"probability"} if isinstance(self.multiplier, dict) else {"probability", "multiplier"}
        return self.model_dump_json(exclude=shared | {"demand"}, exclude_defaults=True)


@dataclass(frozen=True)
class RoadOrigin:
    """Where a source's roads come from, which geocoding and shops may draw on too."""

    file: Source | None = None
    place: str | None = None
    # One server that answers for both Nominatim and Overpass.
    server: str | None = None
    # How far around the study a large extract is read.
    margin_km: float | None = None


class TravelKeys(WithoutApiKey):
    """The `[travel]` section. A source subclasses it with its keys, and sets the traits that differ."""

    scenario_keys: ClassVar[type[ScenarioSpec]] = ScenarioSpec
    default_unit: ClassVar[Unit] = "minutes"
    # Keys that change no trip once the source's own steps have run, so editing them routes nothing again.
    non_routing_keys: ClassVar[tuple[str, ...]] = ()

    # It asks a service: `lokasi check` prices it and does not route.
    remote: ClassVar[bool] = False
    # It costs money, so a refresh leaves its answers as they are.
    paid: ClassVar[bool] = False
    # Its table can be routed in blocks of sites, at little more cost than whole.
    splittable: ClassVar[bool] = True
    # Without this, places are known by id alone, and a new spot cannot be routed.
    needs_coordinates: ClassVar[bool] = True
    # Its trips are the straight line between the two places.
    straight_line: ClassVar[bool] = False
    # Its steps make the asset `roads`, and `networks/<scenario>` for each travel table.
    knows_roads: ClassVar[bool] = False
    # A whole trip is a route on those networks, so sites can be found along them, and classes of road slowed.
    stays_on_roads: ClassVar[bool] = False
    # Its table depends on the sites' roles, and not only on their ids and positions.
    reads_roles: ClassVar[bool] = False
    # A sentence for each release that corrected its trips, oldest first. The change report gives each once.
    corrections: ClassVar[tuple[str, ...]] = ()

    key_order: ClassVar[tuple[str, ...]] = (
        *SERVICE_KEY_ORDER, "api", "avoid", "top_speed_kmh", *Source.model_fields,
        "source", "unit", "mode", "direction", "separation", "speed_kmh", "place", "speeds", "road_class",
        "oneway", "bridge", "maxspeed", "margin_km", "access_kmh", "max_access_m", "demand", "site", "value",
    )  # fmt: skip

    source: str = DEFAULT_SOURCE
    # The default is the source's `default_unit`.
    unit: Unit = "minutes"
    direction: Literal["to_site", "from_site"] = "to_site"
    separation: Source | None = None
    # A plants × sites matrix, in place of the source's own trips between them.
    inbound: Source | None = None
    # Added to every trip, for turnout or parking.
    start_minutes: Minutes = 0.0

    @property
    def terms(self) -> ServiceTerms | None:
        """The limits on storing and showing the source's answers, if there are any."""
        return None

    @property
    def caveat(self) -> str | None:
        """What a reader must know of these trips before any result: one line for the summary and the report."""
        return None

    @property
    def purchase_cap(self) -> int | None:
        """The most elements that one run may buy; None for no cap."""
        return None

    @property
    def road_origin(self) -> RoadOrigin:
        return RoadOrigin()

    @property
    def plane_metres(self) -> float:
        """Metres to one unit of x and y on a plane: the study's unit, or a metre where that is minutes."""
        return METRES.get(self.unit, 1.0)

    def routing_keys(self) -> Self:
        """The keys that shape a trip."""
        return self.without("separation", "inbound", *self.non_routing_keys)

    def mistakes(self) -> Iterator[str]:
        """Keys that do not go together, as sentences with their remedy."""
        yield from ()

    def scenario_mistakes(self, scenario: ScenarioSpec) -> Iterator[str]:
        """What a scenario asks that these keys cannot honour."""
        if scenario.multiplier != 1 and self.unit != "minutes":
            yield (
                f'A multiplier slows a trip but cannot lengthen it, and travel is in {self.unit}. Set unit = "minutes" '
                "under [travel], or remove the multiplier."
            )
        elif isinstance(scenario.multiplier, dict) and not self.stays_on_roads:
            yield 'A multiplier by road class needs source = "roads". Give one number instead.'

    @model_validator(mode="before")
    @classmethod
    def _with_default_unit(cls, keys: Any) -> Any:
        return {"unit": cls.default_unit, **keys} if isinstance(keys, dict) else keys

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        mistakes = list(self.mistakes())
        if self.start_minutes and self.unit != "minutes":
            mistakes.append(
                f'`start_minutes` cannot be added to {self.unit}. Remove it, or set unit = "minutes".'
            )
        if mistakes:
            raise ValueError(" ".join(mistakes))
        return self
