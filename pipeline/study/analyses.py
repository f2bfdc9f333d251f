"""The `[analyses]` section."""

from typing import Annotated

from pydantic import Field

from optimize.settings import Count, Positive
from pipeline.study.source import Section


class AnalysesSpec(Section):
    # When off, only the answers that need no further solve are given.
    enabled: bool = True
    # Seconds, shared by the further solves of all plans.
    time_limit: Positive = 6.0
    # How often each plan is solved again with varied demand and probabilities; 0 for never.
    draws: Count = 20
    # The typical change of a draw, as a share.
    variation: Annotated[float, Field(gt=0, le=1)] = 0.2
    seed: Count = 0
