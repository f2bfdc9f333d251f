"""`source = "osrm"`: the table service of the user's own OSRM server."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pipeline.study.services import CONNECTION_KEYS, OSRM_ADDRESS
from pipeline.travel.router import Router, TravelSource

if TYPE_CHECKING:
    from pipeline.io.context import Context
    from pipeline.study.travel import ScenarioSpec, TravelSpec
    from pipeline.travel.roads.network import Network


def open_osrm(context: Context, scenario: ScenarioSpec, network: Network | None) -> Router:
    from pipeline.travel.online.osrm import OsrmRouter

    return OsrmRouter(context, scenario)


def check(spec: TravelSpec) -> list[str]:
    mistakes = [] if spec.base_url else [OSRM_ADDRESS]
    if spec.mode != "drive":
        mistakes.append(
            "An OSRM server travels in the one way that its map was prepared for, whatever it is asked. "
            "Remove `mode`, and point base_url at a server prepared with the foot or bicycle profile."
        )
    if spec.top_speed_kmh and spec.unit != "minutes":
        mistakes.append("top_speed_kmh has no effect on a distance. Remove it.")
    return mistakes


SOURCE = TravelSource(
    open_osrm, keys=CONNECTION_KEYS | {"mode", "max_access_m", "top_speed_kmh"}, check=check
)
