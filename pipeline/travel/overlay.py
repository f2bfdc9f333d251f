"""What a travel source adds to the map."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


@dataclass(frozen=True)
class Overlay:
    """A layer of lines or of points, each with a `name` and a `color`: "#RRGGBB", or "" for the map's own."""

    title: str
    features: GeoDataFrame
