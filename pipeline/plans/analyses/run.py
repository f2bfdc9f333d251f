"""All the answers for one plan, within its share of the time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from optimize.analysis.trials import OutOfTime
from optimize.case import Deadline
from optimize.travel import Floats
from pipeline.geometry import coordinates, has_coordinates
from pipeline.io.context import Context
from pipeline.plans.analyses.alternatives import other_plans, own_choices
from pipeline.plans.analyses.cases import subjects_of
from pipeline.plans.analyses.entries import positions, recommended
from pipeline.plans.analyses.scenarios import each_scenario, hazard_price
from pipeline.plans.analyses.sequence import opening_order
from pipeline.plans.analyses.sizes import how_many
from pipeline.plans.analyses.stability import Stability
from pipeline.plans.analyses.subject import Subject
from pipeline.plans.analyses.substitutes import if_a_lease_falls
from pipeline.plans.analyses.today import against_today, catchments
from pipeline.plans.analyses.trips import Trips, trips_to
from pipeline.plans.answers import Answer, has_figures, out_of_time, skipped
from pipeline.plans.inputs import PlanInputs
from pipeline.plans.people import has_population
from pipeline.plans.problem import Posed
from pipeline.plans.result import PlanResult
from pipeline.study.study import Study


@dataclass
class Question:
    """An answer that takes time. `share` is the part of the time left that its first turn may use."""

    answers: dict[str, Any]
    key: str
    ask: Callable[[Deadline], Answer]
    share: float
    cut_short: bool = True

    def take_turn(self, deadline: Deadline) -> None:
        try:
            self.answers[self.key] = self.ask(deadline)
        except OutOfTime:
            if not has_figures(self.answers.get(self.key)):
                self.answers[self.key] = out_of_time()
        self.cut_short = self.answers[self.key]["status"] in ("approximate", "skipped")


def analyse(
    context: Context, inputs: PlanInputs, posed: Posed | None, plan: PlanResult, seconds: float
) -> list[dict[str, Any]]:
    """One JSON object per entry. `posed` is None for a plan of free sites."""
    study = context.study
    subjects = subjects_of(inputs, posed, plan, study.analyses.enabled)
    best = recommended([entry.summary for entry in plan.entries])
    results: list[dict[str, Any]] = [{"recommended": k == best} for k in range(len(subjects))]
    solved = {k: subject for k, subject in enumerate(subjects) if subject is not None}
    if not solved:
        return results

    before = _today(solved[best])
    for k, subject in solved.items():
        results[k] |= {
            "counts": "people" if has_population(inputs.demand) else "weight",
            "total": float(subject.crowd.people.sum()),
            "within": subject.crowd.within,
            "sites": catchments(subject),
            "today": against_today(subject, before),
            "scenarios": each_scenario(subject, before),
        }

    xy, sweep = _places(inputs, solved[best]), list(solved.values())
    first = _questions(study, results[best], solved[best], xy, sweep)
    others = [_questions(study, results[k], solved[k], xy) for k in reversed(solved) if k != best]
    # Each kind of answer for all the other entries, before a dearer kind for any.
    later = [question for kind in zip(*others, strict=True) for question in kind]
    if not study.analyses.enabled:
        for question in first + later:
            question.answers[question.key] = skipped("Switched off: `enabled` is false under `[analyses]`.")
        if len(sweep) > 1:
            results[best]["how_many"] = how_many(solved[best], sweep, None)
        return results
    deadline = Deadline.after(seconds)
    for group in (first, later):
        for question in group:
            question.take_turn(deadline.part(question.share))
        for question in group:
            if question.cut_short and not deadline.passed:
                question.take_turn(deadline)
    return results


def _questions(
    study: Study,
    answers: dict[str, Any],
    subject: Subject,
    xy: Floats | None,
    sweep: list[Subject] | None = None,
) -> list[Question]:
    """Cheapest first. The sizes are the same for every entry, so only the recommended one has `sweep`."""
    choices = {name: spec.sites or [] for name, spec in study.plans.items() if spec.model == "evaluate"}
    asks: list[tuple[str, Callable[[Deadline], Answer], float]] = [
        ("own_choices", partial(own_choices, subject, choices), 0.2),
        ("substitutes", partial(if_a_lease_falls, subject), 0.3),
        ("order", partial(opening_order, subject), 0.3),
        *([("how_many", partial(how_many, subject, sweep), 0.3)] if sweep else []),
        ("hazard", partial(hazard_price, subject), 0.3),
        ("alternatives", partial(other_plans, subject), 0.4),
        ("stability", Stability(subject, study.analyses, xy), 0.9),
    ]
    return [Question(answers, *ask) for ask in asks]


def _today(subject: Subject) -> Trips | None:
    case = subject.trials.case
    return trips_to(case, case.existing, True, case.problem.scenarios) if case.existing.any() else None


def _places(inputs: PlanInputs, subject: Subject) -> Floats | None:
    """Where the demand is, in the subject's order and roughly to scale."""
    if not has_coordinates(inputs.demand):
        return None
    xy = np.empty((len(inputs.demand), 2))
    xy[positions(subject.demand_ids, inputs.demand["id"])] = coordinates(inputs.demand)
    if inputs.demand.crs is not None:
        xy[:, 0] *= np.cos(np.radians(xy[:, 1].mean()))
    return xy
