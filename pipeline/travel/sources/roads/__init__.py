"""`source = "roads"`: shortest trips on the study's road network."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pipeline.travel.roads.steps import network_asset
from pipeline.travel.source import TravelSource
from pipeline.travel.sources.roads.keys import RoadKeys, RoadScenario
from pipeline.travel.sources.roads.steps import steps

if TYPE_CHECKING:
    from pipeline.io.context import Context
    from pipeline.travel.roads.network import Network
    from pipeline.travel.router import Router


def _open(context: Context, scenario: RoadScenario, network: Network) -> Router:
    from pipeline.travel.roads.router import RoadRouter

    return RoadRouter(context, scenario, network)


SOURCE = TravelSource(RoadKeys, _open, steps, network_asset)
