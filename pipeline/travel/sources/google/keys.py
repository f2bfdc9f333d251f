"""Google's keys for `[travel]` and for a scenario."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from pipeline.study.services import GOOGLE_NOTICE, GOOGLE_TERMS, ServiceTerms, TermsKeys
from pipeline.study.source import Section
from pipeline.study.travel import ScenarioSpec
from pipeline.travel.online.keys import OnlineKeys
from pipeline.travel.sources.google.departure import departure

Api = Literal["routes", "distance_matrix"]
TRAFFIC_NEEDS_CAR = 'Google has traffic only for mode = "drive". Remove departure_time.'


class DepartureKeys(Section):
    """When the trips start, and how Google is to predict the traffic then."""

    departure_time: str | None = None
    traffic_model: Literal["best_guess", "pessimistic", "optimistic"] | None = None

    @field_validator("departure_time", mode="before")
    @classmethod
    def _readable(cls, value: Any) -> Any:
        # TOML has dates and times of its own, which need no quotes.
        value = value.isoformat() if isinstance(value, date | time) else value
        if isinstance(value, str):
            value = value.strip()
            departure(value, datetime.now(UTC))
        return value

    @model_validator(mode="after")
    def _model_has_a_time(self) -> Self:
        if self.traffic_model and not self.departure_time:
            raise ValueError('traffic_model needs a time, as in departure_time = "Tue 08:00 Asia/Jakarta".')
        return self


class GoogleScenario(ScenarioSpec, DepartureKeys):
    """A scenario, which may be a time of day."""


class GoogleKeys(OnlineKeys, TermsKeys):
    scenario_keys = GoogleScenario
    paid = True

    api: Api = "routes"
    avoid: list[Literal["tolls", "highways", "ferries"]] = Field(default=[])

    @field_validator("avoid", mode="before")
    @classmethod
    def _one_or_many(cls, avoid: Any) -> Any:
        return [avoid] if isinstance(avoid, str) else avoid

    @property
    def terms(self) -> ServiceTerms:
        return ServiceTerms(self.keep_days, GOOGLE_NOTICE)

    def mistakes(self) -> Iterator[str]:
        if not self.accept_terms:
            yield GOOGLE_TERMS
        if self.avoid and self.mode != "drive":
            yield 'Google honours `avoid` only with mode = "drive". Remove it.'
        if len(set(self.avoid)) > 1 and self.api == "distance_matrix":
            yield 'The Distance Matrix API can avoid only one thing. Keep one, or use api = "routes".'
        yield from super().mistakes()

    def scenario_mistakes(self, scenario: ScenarioSpec) -> Iterator[str]:
        yield from super().scenario_mistakes(scenario)
        if isinstance(scenario, GoogleScenario) and scenario.departure_time and self.mode != "drive":
            yield TRAFFIC_NEEDS_CAR
