"""What every travel source offers, and how one is found.

Loading a study imports this module and the study's own source, so both stay light.
"""

from __future__ import annotations

import importlib
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pipeline.io.store.tags import stored
from pipeline.travel import sources

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from shapely import LineString

    from optimize.travel import Flags, Floats, Travel
    from pipeline.io.context import Context
    from pipeline.study.travel import ScenarioSpec
    from pipeline.travel.roads.network import Network

METRES = {"m": 1.0, "km": 1000.0, "miles": 1609.344}
SAMPLED_SITES = 48


@stored("survey")
@dataclass(frozen=True)
class Survey:
    """Metres from each place to its road (None without roads), and the demand that a closure cuts off.

    `unlisted` marks the rival shops of which the source knows nothing.
    """

    demand_access_m: Floats | None
    site_access_m: Floats | None
    cut_off: Flags
    unlisted: Flags | None = None


@dataclass(frozen=True)
class Estimate:
    """What is still to be bought from a paid service."""

    elements: int
    usd: float


class Router(ABC):
    """Travel in one scenario, in the study's unit and before the multiplier on the whole trip.

    Places are tables with `id` and a point geometry.
    """

    def __init__(self, context: Context, scenario: ScenarioSpec, network: Network | None = None) -> None:
        self.context = context
        self.spec = context.study.travel
        self.scenario = scenario
        self.network = network

    @abstractmethod
    def table(self, demand: GeoDataFrame, sites: GeoDataFrame, horizon: float) -> Travel:
        """The pairs within `horizon`, in the study's direction. Any subset of places gives the same values."""

    @abstractmethod
    def between(self, places: GeoDataFrame) -> Floats:
        """Travel from each place (row) to each other (column); inf for no route."""

    def check_tours(self, demand: GeoDataFrame) -> None:  # noqa: B027 (most sources route any pair)
        """Refuses, before anything is solved, customers that `between` could not join."""

    def line(self, places: GeoDataFrame) -> LineString | None:
        """The way through the places in their order; straight unless the source knows the roads."""
        from shapely import LineString

        from pipeline.geometry import coordinates, has_coordinates

        return LineString(coordinates(places)) if len(places) > 1 and has_coordinates(places) else None

    def survey(self, demand: GeoDataFrame, sites: GeoDataFrame) -> Survey:
        """Looks over all the study's places once, before any table: audits them, or refuses them."""
        return Survey(None, None, np.zeros(len(demand), dtype=bool))

    def estimate(self, demand: GeoDataFrame, sites: GeoDataFrame, horizon: float) -> Estimate | None:
        """What `table` would buy; None for a free source. Sends nothing."""
        return None

    def pairs(self, demand: GeoDataFrame, sites: GeoDataFrame, horizon: float) -> int:
        """About how many pairs `table` would hold. Sends nothing, so a service can only say "all"."""
        return len(demand) * len(sites)

    def _pairs_by_sample(self, demand: GeoDataFrame, sites: GeoDataFrame, horizon: float) -> int:
        if horizon == np.inf or not len(sites):
            return len(demand) * len(sites)
        chosen = np.random.default_rng(0).permutation(len(sites))[:SAMPLED_SITES]
        found = sum(len(self.table(demand, sites.iloc[part], horizon)) for part in np.array_split(chosen, 4))
        return round(found * len(sites) / chosen.size)


@dataclass(frozen=True)
class TravelSource:
    """A value of `[travel] source`.

    `keys` and `scenario_keys` are what it honours beyond the keys that every source takes; any other is
    refused. `check` gives the mistakes in the keys that were set, as sentences with their remedy.
    """

    open: Callable[[Context, ScenarioSpec, Network | None], Router]
    keys: frozenset[str] = frozenset()
    scenario_keys: frozenset[str] = frozenset()
    default_unit: str = "minutes"
    needs_network: bool = False
    check: Callable[..., list[str]] = lambda spec: []


def source_names() -> list[str]:
    """The names of the travel sources. Imports none of them."""
    return sorted(module.name for module in pkgutil.iter_modules(sources.__path__))


def travel_source(name: str) -> TravelSource:
    return importlib.import_module(f"{sources.__name__}.{name}").SOURCE


def open_router(context: Context, scenario: ScenarioSpec, network: Network | None = None) -> Router:
    return travel_source(context.study.travel.source).open(context, scenario, network)
