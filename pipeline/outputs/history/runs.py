"""What the history keeps of a run."""

from dataclasses import dataclass, field

from optimize.models import models
from optimize.solution import Status
from optimize.traits import ModelTraits
from pipeline.io.json_form import OPTIONAL
from pipeline.outputs.results import InputTotals, PlanLabels
from pipeline.plans.summary import PlanSummary


@dataclass(frozen=True)
class KeptSite:
    """`xy` is None where sites are known by id alone, or where their coordinates may not be kept."""

    id: str
    name: str
    group: str | None = None
    xy: list[float] | None = None


@dataclass(frozen=True, kw_only=True)
class KeptPlan:
    """The sites and totals of a `PlanSummary`. Runs of format 1 have no `labels`, `opens` and `closes`."""

    name: str
    add: int | None
    model: str
    status: Status
    objective: float | None
    bound: float | None
    gap: float | None
    open: list[str]
    open_names: list[str]
    closed: list[str]
    points: list[list[float]] | None = field(default=None, metadata=OPTIONAL)
    stale: bool = False
    unfinished: bool = False
    covered_share: float | None
    labels: PlanLabels | None = field(default=None, metadata=OPTIONAL)
    opens: list[KeptSite] | None = field(default=None, metadata=OPTIONAL)
    closes: list[KeptSite] | None = field(default=None, metadata=OPTIONAL)

    @property
    def traits(self) -> ModelTraits:
        return models()[self.model]

    @classmethod
    def of(cls, plan: PlanSummary, labels: PlanLabels) -> "KeptPlan":
        return cls(
            name=plan.name,
            add=plan.add,
            model=plan.model,
            status=plan.status,
            objective=plan.objective,
            bound=plan.bound,
            gap=plan.gap,
            open=plan.open,
            open_names=plan.open_names,
            closed=plan.closed,
            points=plan.details.points,
            stale=plan.stale,
            unfinished=plan.unfinished,
            covered_share=plan.metrics.covered_share,
            labels=labels,
        )


@dataclass(frozen=True, kw_only=True)
class KeptRun:
    """`at` and `study_file` are set when it enters the history. `state` is equal for equal results.

    `parts` holds a digest of each section of the study, and `files` the versions of each input by its origin.
    `draws` holds a digest of the spots of each generated group, and `rows` the fingerprint under which the
    store has the run's demand and sites for a while. `corrections` counts those that its `travel` source had.
    """

    at: str = ""
    study_file: str = ""
    state: str
    code: str
    parts: dict[str, str]
    files: dict[str, list[str | None]]
    inputs: InputTotals
    plans: list[KeptPlan]
    draws: dict[str, str] = field(default_factory=dict)
    rows: str | None = None
    travel: str | None = None
    corrections: int = 0
    changes: list[str] = field(default_factory=list)
