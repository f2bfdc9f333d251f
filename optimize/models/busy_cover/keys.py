"""The keys of `busy_cover`."""

from typing import Annotated

from pydantic import Field

from optimize.settings import DistrictShareKeys, SitingKeys

# The program has a variable for each vehicle that could reach each demand.
MOST_VEHICLES = 1000
Fleet = Annotated[int, Field(ge=1, le=MOST_VEHICLES, strict=True)]


class BusyKeys(SitingKeys, DistrictShareKeys):
    """Each of the `vehicles` is away on another call for the share `busy` of the time."""

    vehicles: Fleet | None = None
    busy: Annotated[float, Field(ge=0, lt=1, strict=True)] | None = None
    max_per_site: Annotated[int, Field(ge=1, strict=True)] | None = None
