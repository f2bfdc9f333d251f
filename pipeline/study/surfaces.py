"""The `[surfaces]` section."""

from optimize.settings import Positive
from pipeline.study.source import Section


class SurfacesSpec(Section):
    cell_m: Positive | None = None
    reach_m: Positive | None = None
