"""Keys for geocoders and travel services."""

from typing import Annotated, Literal

from pydantic import Field

from pipeline.study.source import Section, Source


class ServiceKeys(Section):
    base_url: str | None = None
    accept_terms: bool = False
    max_elements: Annotated[int, Field(ge=0)] = 10_000
    keep_days: Annotated[float, Field(ge=0, le=30)] = 30


class TrafficKeys(Section):
    """What a scenario asks of a travel service, or measures its multipliers from."""

    departure_time: str | None = None
    traffic_model: Literal["best_guess", "pessimistic", "optimistic"] | None = None


class GeocodeSpec(Source, ServiceKeys):
    source: Literal["gazetteer", "google", "nominatim"]
