"""The `[surfaces]` section."""

from pydantic import model_validator

from optimize.settings import Positive
from pipeline.study.source import Section


class SurfacesSpec(Section):
    """`reach_m` is how far a customer or a shop is spread, and `cell_m` the side of a cell."""

    cell_m: Positive | None = None
    reach_m: Positive | None = None

    @model_validator(mode="after")
    def _cell_within_reach(self) -> "SurfacesSpec":
        if self.cell_m and self.reach_m and self.cell_m > self.reach_m:
            raise ValueError("`cell_m` is above `reach_m`, so nothing would be spread. Use smaller cells.")
        return self
