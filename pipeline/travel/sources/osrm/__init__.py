"""`source = "osrm"`: the table service of the user's own OSRM server."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pipeline.travel.source import TravelSource
from pipeline.travel.sources.osrm.keys import OsrmKeys

if TYPE_CHECKING:
    from pipeline.io.context import Context
    from pipeline.study.travel import ScenarioSpec
    from pipeline.travel.router import Router


def _open(
    context: Context, scenario: ScenarioSpec, *, spec: OsrmKeys | None = None, subject: str = "travel"
) -> Router:
    from pipeline.travel.sources.osrm.router import OsrmRouter

    return OsrmRouter(context, scenario, spec=spec, subject=subject)


SOURCE = TravelSource(OsrmKeys, _open)
