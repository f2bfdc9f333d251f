"""`source = "google"`: the Routes API's matrix, or the legacy Distance Matrix API."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pipeline.study.services import GOOGLE_KEYS, GOOGLE_TERMS
from pipeline.travel.router import Router, TravelSource

if TYPE_CHECKING:
    from pipeline.io.context import Context
    from pipeline.study.travel import ScenarioSpec, TravelSpec
    from pipeline.travel.roads.network import Network


def open_google(context: Context, scenario: ScenarioSpec, network: Network | None) -> Router:
    from pipeline.travel.online.google import ROUTERS

    return ROUTERS[context.study.travel.api](context, scenario)


def check(spec: TravelSpec) -> list[str]:
    mistakes = [] if spec.accept_terms else [GOOGLE_TERMS]
    if spec.avoid and spec.mode != "drive":
        mistakes.append('Google honours `avoid` only with mode = "drive". Remove it.')
    if len(set(spec.avoid)) > 1 and spec.api == "distance_matrix":
        mistakes.append('The Distance Matrix API can avoid only one thing. Keep one, or use api = "routes".')
    if spec.top_speed_kmh and spec.unit != "minutes":
        mistakes.append("top_speed_kmh has no effect on a distance. Remove it.")
    return mistakes


SOURCE = TravelSource(
    open_google,
    keys=GOOGLE_KEYS | {"api", "mode", "avoid", "top_speed_kmh"},
    scenario_keys=frozenset({"departure_time", "traffic_model"}),
    check=check,
)
