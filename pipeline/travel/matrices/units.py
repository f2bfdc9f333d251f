"""The units that a matrix's cells may be in. Loading a study imports this module, so it stays light."""

from typing import Literal

from pipeline.study.travel import METRES

MatrixUnit = Literal["seconds", "minutes", "hours", "m", "km", "feet", "miles"]
_SECONDS = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0}
# In seconds for a time, and in metres for a distance.
UNIT_SIZES = {**_SECONDS, **METRES, "feet": 0.3048}


def is_time(unit: str) -> bool:
    return unit in _SECONDS
