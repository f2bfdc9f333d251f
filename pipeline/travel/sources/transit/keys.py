"""The keys of `source = "transit"`: those of a road network to walk on, the feeds, and when to leave."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator, model_validator

from pipeline.study.source import Section, Source
from pipeline.study.study import StudySpec
from pipeline.study.travel import ScenarioSpec
from pipeline.travel.roads.keys import NetworkKeys, NetworkScenario

NOT_FOR_FEEDS = ("asset", "crs", "sheet", "header_row", "decimal", "nodata", "filter")


def _local_minute(value: Any) -> str:
    """As "2023-03-01 08:00", however it was written, so that equal departures share a table."""
    written = re.fullmatch(r"(\d{4})-(\d\d?)-(\d\d?)[ T]+(\d\d?):(\d\d)(?::00)?", str(value).strip())
    with suppress(ValueError):
        if written:
            year, month, day, hour, minute = map(int, written.groups())
            if 1900 < year < 2200:
                return f"{datetime(year, month, day, hour, minute):%Y-%m-%d %H:%M}"
    raise ValueError('give a local date and time to the minute, with no time zone, as in "2023-03-01 08:00"')


LocalMinute = Annotated[str, BeforeValidator(_local_minute)]
Window = Annotated[int, Field(ge=1, le=1440)]
Percentile = Annotated[float, Field(ge=1, le=100)]
MaxWalk = Annotated[float, Field(gt=0, le=120)]
MaxRides = Annotated[int, Field(ge=0, le=12)]
MaxTrip = Annotated[float, Field(gt=0, le=1440)]


@dataclass(frozen=True)
class JourneySettings:
    """What holds in one scenario. `departure` is local, and lengths of time are in minutes."""

    departure: datetime
    window: int
    percentile: float
    max_walk: float
    max_rides: int
    max_trip: float


class JourneyOverrides(Section):
    departure: LocalMinute | None = None
    window: Window | None = None
    percentile: Percentile | None = None
    max_walk: MaxWalk | None = None
    max_rides: MaxRides | None = None
    max_trip: MaxTrip | None = None


JOURNEY_KEYS = tuple(JourneyOverrides.model_fields)


class TransitScenario(JourneyOverrides, NetworkScenario):
    """A key that a scenario leaves out is as under `[travel]`."""


class TransitKeys(NetworkKeys):
    scenario_keys = TransitScenario
    non_routing_keys = (*NetworkKeys.non_routing_keys, "gtfs")
    corrections = ()

    # With a default here, other sources would let mode = "walk" pass as having no effect.
    mode: Literal["walk"]
    unit: Literal["minutes"] = "minutes"
    gtfs: Annotated[list[Source], Field(min_length=1)]
    departure: LocalMinute | None = None
    window: Window = 60
    percentile: Percentile = 50
    max_walk: MaxWalk = 20
    max_rides: MaxRides = 4
    max_trip: MaxTrip = 240

    def journeys(self, scenario: ScenarioSpec) -> JourneySettings:
        own = scenario.model_dump(include=set(JOURNEY_KEYS), exclude_none=True)
        keys = {key: own.get(key, getattr(self, key)) for key in JOURNEY_KEYS}
        return JourneySettings(datetime.fromisoformat(keys.pop("departure")), **keys)

    @model_validator(mode="before")
    @classmethod
    def _on_foot(cls, keys: Any) -> Any:
        return {"mode": "walk", **keys} if isinstance(keys, dict) else keys

    @field_validator("gtfs", mode="before")
    @classmethod
    def _one_or_several(cls, feeds: Any) -> Any:
        return [
            {"url" if "://" in feed else "path": feed} if isinstance(feed, str) else feed
            for feed in (feeds if isinstance(feeds, list) else [feeds])
        ]

    @field_validator("gtfs")
    @classmethod
    def _are_files(cls, feeds: list[Source]) -> list[Source]:
        for feed in feeds:
            feed.refuse(NOT_FOR_FEEDS, "has no effect on a GTFS feed. Remove it")
            feed.require_file()
        return feeds

    def scenario_mistakes(self, scenario: ScenarioSpec) -> Iterator[str]:
        yield from super().scenario_mistakes(scenario)
        if not (getattr(scenario, "departure", None) or self.departure):
            yield 'Public transport needs a `departure`, such as "2023-03-01 08:00". Set it under [travel].'


def transit_keys(study: StudySpec) -> TransitKeys:
    assert isinstance(study.travel, TransitKeys)
    return study.travel
