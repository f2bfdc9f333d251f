"""The `[travel]` and `[scenarios.<name>]` sections."""

from typing import Literal

from optimize.settings import Positive, Share
from pipeline.study.services import ServiceKeys, TrafficKeys
from pipeline.study.source import Source

Unit = Literal["minutes", "km", "m", "miles"]


class TravelSpec(Source, ServiceKeys):
    source: str = "straight"
    # Filled in when the study is loaded: km for `straight`, else minutes.
    unit: Unit = "minutes"
    mode: Literal["drive", "walk", "bike"] = "drive"
    direction: Literal["to_site", "from_site"] = "to_site"
    separation: Source | None = None

    place: str | None = None
    speeds: dict[str, Positive] = {}
    road_class: str | None = None
    oneway: str | None = None
    bridge: str | None = None
    access_kmh: Positive | None = None

    demand: str | None = None
    site: str | None = None
    value: str | None = None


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
