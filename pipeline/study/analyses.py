"""The `[analyses]` section."""

from optimize.settings import Positive
from pipeline.study.source import Section


class AnalysesSpec(Section):
    enabled: bool = True
    # Seconds, shared by the further solves of all plans.
    time_limit: Positive = 6.0
