"""From a solved plan back to the cases that its analyses try other plans on."""

import numpy as np

from optimize.analysis.trials import Found, Trials, stand_in_case
from optimize.errors import InputError
from optimize.keys import settings_from
from optimize.models import models
from optimize.prepare import prepare
from optimize.problem import Problem, Scenario
from optimize.settings import Settings
from optimize.solve import renumbered
from pipeline.distance import distances
from pipeline.geometry import coordinates
from pipeline.plans.analyses.entries import chances_of, is_solved, open_places
from pipeline.plans.analyses.subject import Subject
from pipeline.plans.analyses.trips import Crowd
from pipeline.plans.inputs import PlanInputs
from pipeline.plans.people import people_of
from pipeline.plans.problem import Posed
from pipeline.plans.result import Entry, PlanResult
from pipeline.study.travel import METRES


def subjects_of(
    inputs: PlanInputs, posed: Posed | None, plan: PlanResult, solving: bool
) -> list[Subject | None]:
    """One per entry, or None where it has no plan. `solving` says that further solves will follow."""
    solved = [entry for entry in plan.entries if is_solved(entry.summary)]
    if not solved:
        return [None] * len(plan.entries)
    people, model = people_of(inputs.demand), solved[0].summary["model"]
    chances, within = chances_of(solved[0].summary), plan.spec.get("within")
    if posed is None:
        crowd = Crowd(people, chances, within)
        subjects = [_among_points(inputs, entry, solved, crowd) for entry in solved]
    else:
        problem, settings = posed.problem, settings_from(model, posed.keys)
        if solving and (in_order := problem.by_id):
            # As in the plan's own solve, so that no answer depends on the order of the rows.
            problem, rows, columns = in_order
            people, settings = people[rows], renumbered(settings, columns)
        trials, stages = _trials(problem, model, settings, max(e.summary["add"] or 0 for e in solved), plan)
        subjects = [Subject(entry, trials, stages, Crowd(people, chances, within)) for entry in solved]
        for subject in subjects:
            # With `add = 0` the solve left out whatever only a candidate reaches, and no other trial does.
            if model != "evaluate" and subject.summary["add"] != 0:
                trials.remember(subject.summary["add"], Found.of(subject.sites, subject.summary))
        for entry in plan.entries:
            if entry.summary["status"] == "infeasible":
                trials.remember(entry.summary["add"], Found(None, None))
    in_turn = iter(subjects)
    return [next(in_turn) if is_solved(entry.summary) else None for entry in plan.entries]


def _trials(
    problem: Problem, model: str, settings: Settings, most: int, plan: PlanResult
) -> tuple[Trials, Trials]:
    # Only some models need a count to be prepared, and a count of 0 would leave no candidate to try.
    counted = {"add": max(most, 1)} if "add" in plan.spec else {}
    try:
        case = prepare(problem, models()[model], settings.model_copy(update=counted))
    except InputError:
        case = prepare(problem, models()[model], settings.model_copy(update={"add": most}))
    if model == "evaluate":
        # Its own objective improves when demand goes unserved, so it cannot rank other plans.
        covering = settings.within is not None and settings.max_travel is None
        trials = Trials(stand_in_case(case, "max_cover" if covering else "p_median"))
        return trials, trials
    trials = Trials(case)
    return trials, Trials(stand_in_case(case, "max_cover")) if model == "set_cover" else trials


def _among_points(inputs: PlanInputs, entry: Entry, sweep: list[Entry], crowd: Crowd) -> Subject:
    """A plan of free sites, as a `p_median` among the existing sites and the points that it found."""
    demand, places = inputs.demand, open_places(inputs.sites, entry)
    plane = demand.crs is None
    rows, columns = np.indices((len(demand), len(places))).reshape(2, -1)
    travel = distances(coordinates(demand), coordinates(places), rows, columns, plane)
    problem = Problem(
        travel.reshape(len(demand), -1) / (1.0 if plane else METRES[entry.summary["unit"]]),
        demand["weight"].to_numpy(float),
        role=places["role"].tolist(),
        scenarios={name: Scenario(chance) for name, chance in crowd.chances.items()},
        demand_ids=demand["id"].tolist(),
        site_ids=places["id"].tolist(),
    )
    trials = Trials(prepare(problem, models()["p_median"], Settings()))
    for other in sweep:
        trials.remember(other.summary["add"], Found.of(None, other.summary))
    return Subject(entry, trials, trials, crowd)
