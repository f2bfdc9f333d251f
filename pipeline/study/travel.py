"""The `[travel]` and `[scenarios.<name>]` sections."""

from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from optimize.settings import Positive, Share
from pipeline.study.services import ServiceKeys, TrafficKeys
from pipeline.study.source import Source
from pipeline.travel.router import source_names, travel_source
from pipeline.wording import did_you_mean

Unit = Literal["minutes", "km", "m", "miles"]

COMMON_KEYS = frozenset({"source", "unit", "direction", "separation"})
COMMON_SCENARIO_KEYS = frozenset({"probability", "multiplier"})


class TravelSpec(Source, ServiceKeys):
    source: str = "straight"
    # The default is the source's own: km for `straight`, else minutes.
    unit: Unit = "minutes"
    mode: Literal["drive", "walk", "bike"] = "drive"
    direction: Literal["to_site", "from_site"] = "to_site"
    separation: Source | None = None

    speed_kmh: Positive | None = None

    place: str | None = None
    speeds: dict[str, Positive] = {}
    road_class: str | None = None
    oneway: str | None = None
    bridge: str | None = None
    # A column of speeds, or false to drive every road at the speed of its class.
    maxspeed: str | Literal[False] | None = None
    margin_km: Positive | None = None
    access_kmh: Positive | None = None
    max_access_m: Positive | None = None

    demand: str | None = None
    site: str | None = None
    value: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _with_default_unit(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and "unit" not in keys and keys.get("source", "straight") in source_names():
            return {**keys, "unit": travel_source(keys.get("source", "straight")).default_unit}
        return keys

    @field_validator("source")
    @classmethod
    def _known(cls, name: str) -> str:
        if name not in source_names():
            nearest = did_you_mean(name, source_names(), least=60)
            raise ValueError(
                f'"{name}" is no travel source.{nearest} Choose from {", ".join(source_names())}.'
            )
        return name

    @model_validator(mode="after")
    def _honoured(self) -> Self:
        source = travel_source(self.source)
        unused = sorted(_changed(self) - COMMON_KEYS - source.keys)
        mistakes = [_refusal(key, self.source, "keys") for key in unused] or source.check(self)
        if mistakes:
            raise ValueError(" ".join(mistakes))
        return self

    def refusals(self, scenario: "ScenarioSpec") -> list[str]:
        """What a scenario asks that this source and unit cannot honour."""
        source = travel_source(self.source)
        unused = sorted(_changed(scenario) - COMMON_SCENARIO_KEYS - source.scenario_keys)
        mistakes = [_refusal(key, self.source, "scenario_keys") for key in unused]
        if scenario.multiplier != 1 and self.unit != "minutes":
            mistakes.append(
                f'A multiplier slows a trip but cannot lengthen it, and travel is in {self.unit}. Set unit = "minutes" '
                "under [travel], or remove the multiplier."
            )
        elif isinstance(scenario.multiplier, dict) and not source.needs_network:
            mistakes.append('A multiplier by road class needs source = "roads". Give one number instead.')
        return mistakes


class ScenarioSpec(TrafficKeys):
    probability: Share
    multiplier: Positive | dict[str, Positive] = 1.0
    closes_roads: str | None = None

    @property
    def scale(self) -> float:
        """The multiplier on the whole trip."""
        return 1.0 if isinstance(self.multiplier, dict) else self.multiplier

    def routing(self) -> str:
        """Equal for two scenarios exactly when they share one travel table."""
        shared = {"probability"} if isinstance(self.multiplier, dict) else {"probability", "multiplier"}
        return self.model_dump_json(exclude=shared, exclude_defaults=True)


def _changed(section: TravelSpec | ScenarioSpec) -> set[str]:
    """The keys that differ from their defaults."""
    return {
        key for key, field in type(section).model_fields.items() if getattr(section, key) != field.default
    }


def _refusal(key: str, source: str, kind: str) -> str:
    takers = [f'"{name}"' for name in source_names() if key in getattr(travel_source(name), kind)]
    remedy = f"Remove it, or set source = {' or '.join(takers)} under [travel]." if takers else "Remove it."
    return f'The travel source "{source}" does not use `{key}`. {remedy}'
