"""What a geocoder answers."""

from dataclasses import dataclass
from typing import Literal

# From finest to coarsest. A "place" is a named spot or building.
Precision = Literal["address", "interpolated", "place", "street", "area"]


@dataclass(frozen=True)
class Hit:
    """One candidate position for an address.

    `partial` marks a match of only part of the address, or of one spelt differently.
    """

    lon: float
    lat: float
    match: str
    precision: Precision
    partial: bool = False
    place_id: str | None = None
    # The words after the name that nothing in a gazetteer bears out.
    unconfirmed: str = ""

    @property
    def osm_link(self) -> str:
        return f"https://www.openstreetmap.org/?mlat={self.lat:.6f}&mlon={self.lon:.6f}"
