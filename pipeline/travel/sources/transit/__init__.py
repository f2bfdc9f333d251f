"""`source = "transit"`: on foot and by public transport, from GTFS feeds."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.travel.source import Suggestion, TravelSource
from pipeline.travel.sources.transit.keys import TransitKeys, TransitScenario
from pipeline.travel.sources.transit.steps import assets, steps

if TYPE_CHECKING:
    from pipeline.io.context import Context
    from pipeline.travel.roads.network import Network
    from pipeline.travel.router import Router
    from pipeline.travel.sources.transit.timetable import Timetable


def _open(context: Context, scenario: TransitScenario, network: Network, timetable: Timetable) -> Router:
    from pipeline.travel.sources.transit.router import TransitRouter

    return TransitRouter(context, scenario, network, timetable)


def _suggest(context: Context, files: Sequence[Path]) -> Suggestion | None:
    from pipeline.travel.sources.transit.suggest import suggest

    return suggest(context, files)


SOURCE = TravelSource(TransitKeys, _open, steps, assets, _suggest)
