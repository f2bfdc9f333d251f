"""Keys for geocoders, travel services and downloads from OpenStreetMap."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, Field, field_validator, model_validator

from optimize.settings import Amount, Count, Positive
from pipeline.study.departure import departure
from pipeline.study.source import Places, Section, Source

PUBLIC_NOMINATIM = "https://nominatim.openstreetmap.org"
PUBLIC_OVERPASS = "https://overpass-api.de/api"

GOOGLE_TERMS = (
    "Google's terms restrict what you may do with its answers: storing, exporting and bulk downloads are "
    "barred by default; coordinates may be cached for 30 days, but nothing permits caching travel times or "
    "distances; results may not be shown with a map other than Google's and must credit Google; and "
    "high-risk uses such as emergency response are restricted. Lokasi keeps the answers for `keep_days` and "
    "writes results drawn from them. Read https://cloud.google.com/maps-platform/terms, and if your "
    "agreement allows this use, set accept_terms = true."
)
NOMINATIM_POLICY = (
    "Give base_url, the address of your own Nominatim server. For the public one, read "
    "https://operations.osmfoundation.org/policies/nominatim/ and set use_public_server = true: it is for "
    "small jobs, at one request a second, and must be sent no personal data such as customers' homes."
)
OSRM_ADDRESS = 'OSRM needs the address of your server, as in base_url = "http://localhost:5000".'

CONNECTION_KEYS = frozenset({"base_url", "timeout", "elements_per_minute", "max_elements"})
GOOGLE_KEYS = CONNECTION_KEYS | {"accept_terms", "keep_days"}
FILE_KEYS = frozenset(Source.model_fields)


def _server(url: str) -> str:
    parts = urlsplit(url.strip())
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.query or parts.fragment:
        raise ValueError('Give the server as "https://host/path", with nothing after a ? or #.')
    return url.strip().rstrip("/")


Server = Annotated[str, AfterValidator(_server)]


class ConnectionKeys(Section):
    base_url: Server | None = None
    accept_terms: bool = False
    max_elements: Count = 10_000
    keep_days: Annotated[float, Field(ge=0, le=30)] = 30
    # Seconds for one reply.
    timeout: Positive = 30.0
    # Default: the service's documented quota.
    elements_per_minute: Annotated[int, Field(ge=1)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _no_api_key(cls, keys: Any) -> Any:
        for key in ("key", "api_key", "apikey", "google_maps_api_key") if isinstance(keys, dict) else ():
            if key in map(str.lower, keys):
                raise ValueError(
                    f"`{key}` does not belong in a study, which gets shared. Remove it, and put "
                    "GOOGLE_MAPS_API_KEY=... in a file named .env beside the study."
                )
        return keys


class ServiceKeys(ConnectionKeys):
    """What `[travel]` asks of a travel service."""

    api: Literal["routes", "distance_matrix"] = "routes"
    avoid: list[Literal["tolls", "highways", "ferries"]] = []
    top_speed_kmh: Positive | None = None

    @field_validator("avoid", mode="before")
    @classmethod
    def _one_or_many(cls, avoid: Any) -> Any:
        return [avoid] if isinstance(avoid, str) else avoid


class DepartureKeys(Section):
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


class ObservedSpec(Source, ConnectionKeys, DepartureKeys):
    """The trips that a scenario's multipliers are fitted to: a file, or a sample bought from a service."""

    source: Literal["file", "google", "osrm"] = "file"
    from_lon: str | None = None
    from_lat: str | None = None
    to_lon: str | None = None
    to_lat: str | None = None
    minutes: str | None = None

    api: Literal["routes", "distance_matrix"] = "routes"
    trips: Annotated[int, Field(ge=10, le=10_000)] = 200
    seed: Count = 0

    @model_validator(mode="after")
    def _honoured(self) -> Self:
        honoured = {
            "file": FILE_KEYS | {"from_lon", "from_lat", "to_lon", "to_lat", "minutes"},
            "google": GOOGLE_KEYS | {"trips", "seed", "api", "departure_time", "traffic_model"},
            "osrm": CONNECTION_KEYS | {"trips", "seed"},
        }
        _refuse_others(self, honoured[self.source], f'Observed trips from source = "{self.source}" do')
        if self.source == "file" and not self.has_file:
            raise ValueError('Give the path of a table of trips, or set source = "google" or "osrm".')
        if self.source == "google" and not self.accept_terms:
            raise ValueError(GOOGLE_TERMS)
        if self.source == "osrm" and not self.base_url:
            raise ValueError(OSRM_ADDRESS)
        return self


class TrafficKeys(DepartureKeys):
    """What a scenario asks of a travel service, or measures its multipliers from."""

    observed: ObservedSpec | None = None


class GeocodeSpec(Places, ConnectionKeys):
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
    def is_public(self) -> bool:
        """Whether addresses go to the OpenStreetMap Foundation's own Nominatim."""
        return self.source == "nominatim" and (self.base_url is None or is_public_nominatim(self.base_url))

    @field_validator("bounds")
    @classmethod
    def _a_box(cls, bounds: list[float]) -> list[float]:
        west, south, east, north = bounds
        if not (-180 <= west <= 180 and -180 <= east <= 180 and west != east and -90 <= south < north <= 90):
            raise ValueError("Give [west, south, east, north] in degrees, as in [106.6, -6.4, 107.0, -6.0].")
        return bounds

    @model_validator(mode="after")
    def _honoured(self) -> Self:
        honoured = {
            "gazetteer": FILE_KEYS | {"name", "lon", "lat", "x", "y", "ignore"},
            "google": GOOGLE_KEYS | {"suffix", "country"},
            "nominatim": CONNECTION_KEYS | {"suffix", "country", "use_public_server"},
        }
        _refuse_others(self, honoured[self.source] | {"bounds"}, f'The geocoder "{self.source}" does')
        if self.source == "google" and not self.accept_terms:
            raise ValueError(GOOGLE_TERMS)
        if self.is_public and not self.use_public_server:
            raise ValueError(NOMINATIM_POLICY)
        if self.use_public_server and not self.is_public:
            raise ValueError("base_url names a server of your own. Remove it, or remove use_public_server.")
        if self.is_public and (self.elements_per_minute or 0) > 60:
            raise ValueError("The public Nominatim allows 60 requests a minute. Lower elements_per_minute.")
        return self


class OsmSpec(Section):
    """Where `place` is looked up and its roads are fetched."""

    nominatim_url: Server | None = None
    overpass_url: Server | None = None
    # Seconds for a whole download, retries included.
    time_limit: Positive = 600.0
    # Roads this far beyond the boundary come too, since the best route may leave it.
    margin_m: Amount = 1000.0


def is_public_nominatim(url: str) -> bool:
    return (urlsplit(url).hostname or "").rstrip(".") in ("nominatim.openstreetmap.org", "nominatim.osm.org")


def service_mistakes(sections: dict[str, Any]) -> Iterator[str]:
    """Rules across sections, each of which is None where it has mistakes of its own."""
    travel, geocode = sections.get("travel"), sections.get("geocode")
    if travel is None:
        return
    road_file = travel.source == "roads" and travel.has_file
    if geocode and geocode.source == "gazetteer" and not geocode.has_file and not road_file:
        yield "geocode.path: a gazetteer needs a layer of named places, or an OSM extract."
    for name, scenario in sections.get("scenarios", {}).items():
        if scenario is None:
            continue
        observed = scenario.observed
        if (observed or scenario).departure_time and travel.mode != "drive":
            yield f'scenarios.{name}: Google has traffic only for mode = "drive". Remove departure_time.'
        if observed and travel.unit != "minutes":
            yield f'scenarios.{name}.observed: trips measure time. Set unit = "minutes" under [travel].'
        if observed and isinstance(scenario.multiplier, dict):
            yield f"scenarios.{name}: `observed` finds the multipliers by road class. Remove `multiplier`."


def _refuse_others(section: BaseModel, honoured: frozenset[str], who_does: str) -> None:
    others = sorted(section.model_fields_set - honoured - {"source"})
    if others:
        listed = ", ".join(f"`{key}`" for key in others)
        raise ValueError(f"{who_does} not use {listed}. Remove {'it' if len(others) == 1 else 'them'}.")
