"""What the history keeps of a run."""

from dataclasses import dataclass, field

from optimize.solution import Status
from pipeline.io.json_form import OPTIONAL
from pipeline.outputs.results import InputTotals
from pipeline.plans.summary import PlanSummary


@dataclass(frozen=True, kw_only=True)
class KeptPlan:
    """The sites and totals of a `PlanSummary`."""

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
    covered_share: float | None

    @classmethod
    def of(cls, plan: PlanSummary) -> "KeptPlan":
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
            covered_share=plan.metrics.covered_share,
        )


@dataclass(frozen=True, kw_only=True)
class KeptRun:
    """`at` and `study_file` are set when it enters the history. `state` is equal for equal results.

    `parts` holds a digest of each section of the study, and `files` the versions of each input by its origin.
    """

    at: str = ""
    study_file: str = ""
    state: str
    code: str
    parts: dict[str, str]
    files: dict[str, list[str | None]]
    inputs: InputTotals
    plans: list[KeptPlan]
    changes: list[str] = field(default_factory=list)
