"""The `[geocode]` section."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from pipeline.study.services import (
    GOOGLE_NOTICE,
    GOOGLE_TERMS,
    ConnectionKeys,
    ServiceTerms,
    TermsKeys,
    is_public_nominatim,
    refuse_other_keys,
)
from pipeline.study.source import Places, Source

NOMINATIM_POLICY = (
    "Give base_url, the address of your own Nominatim server. For the public one, read "
    "https://operations.osmfoundation.org/policies/nominatim/ and set use_public_server = true: it is for "
    "small jobs, at one request a second, and must be sent no personal data such as customers' homes."
)


@dataclass(frozen=True)
class GeocoderTraits:
    """The keys that a geocoder honours, and what other code may ask about it."""

    keys: frozenset[str]
    remote: bool = False
    paid: bool = False
    has_public_server: bool = False
    # It lists lesser results after the best one even where it is in no doubt.
    lists_lesser_hits: bool = False
    # Where its terms restrict its answers: what the user must accept, and what the report says.
    consent: str | None = None
    notice: str | None = None


GEOCODERS = {
    "gazetteer": GeocoderTraits(frozenset({*Source.model_fields, "name", "lon", "lat", "x", "y", "ignore"})),
    "google": GeocoderTraits(
        frozenset({*TermsKeys.model_fields, "suffix", "country"}),
        remote=True,
        paid=True,
        consent=GOOGLE_TERMS,
        notice=GOOGLE_NOTICE,
    ),
    "nominatim": GeocoderTraits(
        frozenset({*ConnectionKeys.model_fields, "suffix", "country", "use_public_server"}),
        remote=True,
        has_public_server=True,
        lists_lesser_hits=True,
    ),
}


class GeocodeSpec(Places, TermsKeys):
    source: Literal["gazetteer", "google", "nominatim"]
    # West, south, east, north: the study area, where the demand gives none.
    bounds: Annotated[list[float], Field(min_length=4, max_length=4)] | None = None

    # Words that the gazetteer overlooks, in its names and in the addresses.
    ignore: list[str] = []

    # Added to each address that is sent, as in "Jakarta, Indonesia".
    suffix: str | None = None
    country: Annotated[str, Field(pattern=r"^[A-Za-z]{2}$")] | None = None
    use_public_server: bool = False

    @property
    def geocoder(self) -> GeocoderTraits:
        return GEOCODERS[self.source]

    @property
    def terms(self) -> ServiceTerms | None:
        """The limits on storing and showing the answers, if there are any."""
        return ServiceTerms(self.keep_days, self.geocoder.notice) if self.geocoder.notice else None

    @property
    def reads_road_file(self) -> bool:
        """Whether the names are looked up in the OSM extract that `[travel]` names."""
        return not self.geocoder.remote and not self.has_file

    @property
    def is_public(self) -> bool:
        """Whether addresses go to the OpenStreetMap Foundation's own Nominatim."""
        own_server = self.base_url is not None and not is_public_nominatim(self.base_url)
        return self.geocoder.has_public_server and not own_server

    @field_validator("bounds")
    @classmethod
    def _a_box(cls, bounds: list[float]) -> list[float]:
        west, south, east, north = bounds
        if not (-180 <= west <= 180 and -180 <= east <= 180 and west != east and -90 <= south < north <= 90):
            raise ValueError("Give [west, south, east, north] in degrees, as in [106.6, -6.4, 107.0, -6.0].")
        return bounds

    @model_validator(mode="after")
    def _honoured(self) -> Self:
        refuse_other_keys(self, self.geocoder.keys | {"bounds"}, f'The geocoder "{self.source}" does')
        if self.geocoder.consent and not self.accept_terms:
            raise ValueError(self.geocoder.consent)
        if self.is_public and not self.use_public_server:
            raise ValueError(NOMINATIM_POLICY)
        if self.use_public_server and not self.is_public:
            raise ValueError("base_url names a server of your own. Remove it, or remove use_public_server.")
        if self.is_public and (self.elements_per_minute or 0) > 60:
            raise ValueError("The public Nominatim allows 60 requests a minute. Lower elements_per_minute.")
        return self
