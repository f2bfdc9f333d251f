"""How a model states itself for the spreading solver."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class SpreadingForm:
    """What is maximised: the count of open sites, or the least or the mean separation of two of them."""

    objective: Literal["count", "least", "mean"]
