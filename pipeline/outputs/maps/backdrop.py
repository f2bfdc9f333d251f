"""What a plan is drawn over."""

from dataclasses import dataclass

from pipeline.inputs.hazards.hazard import Hazard
from pipeline.outputs.maps.sheet import Shapes
from pipeline.travel.roads.graph import Roads


@dataclass(frozen=True)
class Backdrop:
    """`zones` has a polygon for each demand point, or is None where they are bare points."""

    zones: Shapes | None
    hazards: dict[str, Hazard]
    roads: Roads | None
