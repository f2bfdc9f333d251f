"""`source = "google"`: the Routes API's matrix, or the legacy Distance Matrix API."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pipeline.travel.source import TravelSource
from pipeline.travel.sources.google.keys import GoogleKeys, GoogleScenario

if TYPE_CHECKING:
    from pipeline.io.context import Context
    from pipeline.travel.router import Router


def _open(
    context: Context, scenario: GoogleScenario, *, spec: GoogleKeys | None = None, subject: str = "travel"
) -> Router:
    from pipeline.travel.sources.google.routers import ROUTERS

    keys = spec or context.study.travel
    assert isinstance(keys, GoogleKeys)
    return ROUTERS[keys.api](context, scenario, spec=keys, subject=subject)


SOURCE = TravelSource(GoogleKeys, _open)
