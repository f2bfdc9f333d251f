"""Geocoding by Google or Nominatim. Each answer is kept as it arrives."""

import re
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import asdict
from functools import cached_property
from typing import Any
from urllib.parse import urlencode

from pipeline.audit import Credit
from pipeline.errors import ServiceError
from pipeline.inputs.geocoding.hit import Hit, Precision
from pipeline.io.context import Context
from pipeline.io.services import google
from pipeline.io.services.cache import ResponseCache
from pipeline.io.services.estimate import Estimate
from pipeline.io.services.nominatim import OSM_CREDIT, nominatim, search
from pipeline.io.services.service import BadValue, Service, number
from pipeline.io.services.spending import Budget
from pipeline.study import services
from pipeline.study.geocode import GeocodeSpec
from pipeline.urls import shown

MOST_HITS = 5
# The public server's policy allows only small jobs. This is what we take that to mean.
PUBLIC_MOST = 1_000


class OnlineGeocoder(ABC):
    """A geocoding service, with its cached answers."""

    def __init__(self, context: Context, spec: GeocodeSpec) -> None:
        self.context, self.spec = context, spec
        question = {"server": shown(spec.base_url or ""), "country": (spec.country or "").lower()}
        keep_days = spec.terms.keep_days if spec.terms else None
        self.cache = ResponseCache(context, spec.source, "geocode", question, keep_days)
        self.known: dict[str, list[Hit]] = {}
        for answer in self.cache.unread():
            # A damaged file is no answer: its address is asked for again.
            with suppress(LookupError, TypeError):
                self.known[answer["query"]] = [Hit(**hit) for hit in answer["hits"]]

    @abstractmethod
    def budget(self) -> Budget: ...

    @abstractmethod
    def credit(self) -> Credit: ...

    @abstractmethod
    def results(self, query: str) -> list[dict[str, Any]]: ...

    @abstractmethod
    def hit(self, query: str, result: dict[str, Any]) -> Hit: ...

    @staticmethod
    def link(hit: Hit) -> str:
        """The address of a map that shows the hit."""
        return hit.osm_link

    def estimate(self, addresses: list[str]) -> Estimate:
        elements = len(self._missing(addresses))
        return Estimate(elements, self.budget().price(elements))

    def find(self, addresses: list[str]) -> list[list[Hit]]:
        """Each address's hits, best first."""
        if missing := self._missing(addresses):
            with self.budget().allowing(len(missing)) as claim:
                for query in missing:
                    hits = self._ask(query)
                    self.cache.store({"query": query, "hits": [asdict(hit) for hit in hits]})
                    self.known[query] = hits
                    claim.used += 1
                    self.context.progress(claim.used, len(missing))
        self.context.audit.credit(self.credit())
        return [self.known[self._query(address)] for address in addresses]

    def _ask(self, query: str) -> list[Hit]:
        results = self.results(query)[:MOST_HITS]
        with suppress(LookupError, TypeError, BadValue):
            return [self.hit(query, result) for result in results]
        raise ServiceError(
            f'The geocoder\'s answer for "{query}" lacks its name or position. Check base_url.'
        )

    def _query(self, address: str) -> str:
        return " ".join((f"{address}, {self.spec.suffix}" if self.spec.suffix else address).split())

    def _missing(self, addresses: list[str]) -> list[str]:
        return [query for query in dict.fromkeys(map(self._query, addresses)) if query not in self.known]


class GoogleGeocoder(OnlineGeocoder):
    API = "Geocoding API"

    @property
    def url(self) -> str:
        return self.spec.base_url or google.MAPS_URL

    @cached_property
    def client(self) -> google.MapsClient:
        key = google.ApiKey(self.context.environment)
        google.check_address(self.url, self.context.audit)
        quota = (self.spec.elements_per_minute or 3_000, 60)
        return google.MapsClient(
            self.API, Service(f"Google's {self.API}", self.url, self.spec.timeout, quota), key
        )

    def budget(self) -> Budget:
        return Budget(self.context, "geocode", self.spec.max_elements, usd_per_1000=5.0)

    def credit(self) -> Credit:
        return google.credit(self.API, self.url, self.cache.oldest)

    @staticmethod
    def link(hit: Hit) -> str:
        # The review file outlives `keep_days`, so it holds Google's place id and never its coordinates.
        query = {"api": 1, "query": hit.match, "query_place_id": hit.place_id}
        return "https://www.google.com/maps/search/?" + urlencode(
            {key: value for key, value in query.items() if value}
        )

    def results(self, query: str) -> list[dict[str, Any]]:
        # Unlike `region`, which only biases, this keeps other countries out.
        components = {"country": self.spec.country.upper()} if self.spec.country else None
        return self.client.ask("geocode", 1, query, components=components)

    def hit(self, query: str, result: dict[str, Any]) -> Hit:
        spot, kind = result["geometry"]["location"], result["geometry"].get("location_type")
        centre: Precision = "street" if "route" in result.get("types", ["route"]) else "place"
        precisions: dict[str, Precision] = {
            "ROOFTOP": "address",
            "RANGE_INTERPOLATED": "interpolated",
            "GEOMETRIC_CENTER": centre,
        }
        return Hit(
            number(spot["lng"], -180, 180),
            number(spot["lat"], -90, 90),
            str(result["formatted_address"]),
            precisions.get(kind, "area"),
            # Told to stay in one country, Google answers an unknown address with the country itself.
            bool(result.get("partial_match")) or "country" in result.get("types", []),
            result.get("place_id"),
        )


class NominatimGeocoder(OnlineGeocoder):
    @cached_property
    def service(self) -> Service:
        recurring = self.context.refresh or self.context.study.refresh.cron is not None
        url = self.spec.base_url or services.PUBLIC_NOMINATIM
        return nominatim(url, self.spec.timeout, self.spec.elements_per_minute, recurring)

    def budget(self) -> Budget:
        if not self.spec.is_public:
            return Budget(self.context, "geocode", self.spec.max_elements)
        advice = (
            f" (the public server gets at most {PUBLIC_MOST:,} a run), or use a gazetteer or your own server"
        )
        return Budget(self.context, "geocode", min(self.spec.max_elements, PUBLIC_MOST), advice=advice)

    def credit(self) -> Credit:
        return Credit("Nominatim", shown(self.service.url), self.cache.oldest, credit=OSM_CREDIT)

    def results(self, query: str) -> list[dict[str, Any]]:
        country = self.spec.country and self.spec.country.lower()
        params = {"q": query, "format": "jsonv2", "limit": MOST_HITS, "countrycodes": country}
        return search(self.service, params, "base_url under [geocode]")

    def hit(self, query: str, result: dict[str, Any]) -> Hit:
        name, rank = str(result["display_name"]), number(result.get("place_rank", 30))
        wanted, found = (set(re.findall(r"\d+", text)) for text in (query, name))
        fine: Precision = "address" if wanted & found else "place"
        return Hit(
            number(result["lon"], -180, 180),
            number(result["lat"], -90, 90),
            name,
            fine if rank >= 28 else "street" if rank >= 26 else "area",
            # Nominatim has no flag for it: an unknown house number just gives its street.
            partial=rank < 28 and not wanted <= found,
        )


ONLINE_GEOCODERS: dict[str, type[OnlineGeocoder]] = {"google": GoogleGeocoder, "nominatim": NominatimGeocoder}
