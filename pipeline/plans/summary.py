"""The figures of a plan at one `add`, without its tables."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from optimize.models import models
from optimize.solution import Status
from optimize.traits import ModelTraits
from pipeline.io.json_form import FLATTENED, OPTIONAL
from pipeline.plans.answers import Analyses
from pipeline.plans.details import Details, TraceRows
from pipeline.plans.metrics import Metrics

# With a wider gap than this, a plan is unfinished.
WIDE_GAP = 0.03


@dataclass(frozen=True, kw_only=True)
class PlanSummary:
    """An object of `plans` in `results.json`. Sites are named by id.

    `open` holds every own open site, and `closed` the existing ones that shut. Without a plan, `objective`
    is None and `reason` says why. A `stale` plan was solved with other inputs or keys than the study has.
    An `interrupted` one is the best that the solver had when it was stopped.
    """

    name: str = ""
    add: int | None = None
    model: str
    solver: str
    status: Status
    objective: float | None
    bound: float | None = None
    gap: float | None = None
    seconds: float = 0.0
    open: list[str] = field(default_factory=list)
    closed: list[str] = field(default_factory=list)
    reason: str | None = None
    metrics: Metrics = field(default_factory=Metrics)
    trace: TraceRows | None = field(default=None, metadata=OPTIONAL)
    details: Details = field(default_factory=Details, metadata=FLATTENED)
    open_names: list[str] = field(default_factory=list)
    stale: bool = False
    interrupted: bool | None = field(default=None, metadata=OPTIONAL)
    analyses: Analyses = field(default_factory=Analyses)

    @property
    def solved(self) -> bool:
        return self.objective is not None

    @property
    def unfinished(self) -> bool:
        """Whether the search ended so early that its plan is no recommendation."""
        return (self.status == "feasible" and bool(self.interrupted)) or (self.gap or 0.0) > WIDE_GAP

    @property
    def period_of_change(self) -> dict[str, str]:
        """By id, the period of a schedule in which a site opens or closes."""
        periods = zip(
            self.metrics.periods, self.details.schedule or [], self.details.closings or [], strict=False
        )
        return {site: name for name, opens, closes in periods for site in (*opens, *closes)}

    @property
    def period_of_plant(self) -> dict[str, str]:
        """By id, the first period of a schedule in which a plant is open."""
        periods = list(zip(self.metrics.periods, self.details.plant_schedule or [], strict=False))
        return {plant: name for name, plants in reversed(periods) for plant in plants}

    @property
    def traits(self) -> ModelTraits:
        """Those of the plan's model."""
        return models()[self.model]


class SweepEntry(Protocol):
    @property
    def add(self) -> int | None: ...

    @property
    def objective(self) -> float | None: ...

    @property
    def traits(self) -> ModelTraits: ...


def recommended(sweep: Sequence[SweepEntry]) -> int:
    """The position of the entry to recommend: the best objective, with the fewest sites that reach it.

    Separation only falls as sites are added, so of a dispersion sweep it is the largest. Where no entry
    has a plan it is the last.
    """
    by_size = sorted(enumerate(sweep), key=lambda pair: pair[1].add or 0)
    objectives = {k: one.objective for k, one in by_size if one.objective is not None}
    if not objectives:
        return len(sweep) - 1
    model = sweep[0].traits
    if not model.weighs_demand:
        return list(objectives)[-1]
    best = (max if model.maximize else min)(objectives.values())
    return next(k for k, objective in objectives.items() if abs(objective - best) <= 1e-9 * abs(best))
