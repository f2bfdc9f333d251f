"""Maximal covering in the worst scenario.

maximise    t
subject to  t ≤ Σ_i w_i y_is for every scenario s
            y_is ≤ Σ x_j over the sites j within reach of i in s
"""

from dataclasses import replace

import numpy as np

from optimize.case import Case, Model
from optimize.evaluate.covering import assigned_within
from optimize.floors import Coverage
from optimize.gain_bounds import covered_with_each
from optimize.horizons import covering_horizon
from optimize.models import max_cover
from optimize.score import Plan, Score, served_sum
from optimize.solution import Assignments, Outcome
from optimize.solvers.capacitated.instance import CapacitatedForm, CapacitatedInstance
from optimize.solvers.capacitated.stating import covering, uncovered
from optimize.solvers.lagrangian.form import LagrangianForm
from optimize.solvers.mip.coverage import cover
from optimize.solvers.mip.program import Kind
from optimize.solvers.mip.siting import SitingProgram
from optimize.solvers.mip.solving import FeasibleSet, solved_by
from optimize.solvers.search.form import COVERED, SearchForm
from optimize.traits import Objective
from optimize.travel import Flags, Floats


def formulate(case: Case) -> SitingProgram:
    siting = SitingProgram(case, maximize=True)
    program = siting.program
    siting.keep_all_near()
    scenarios = cover(siting, worst_only=True)
    worst = program.variables(1, Kind.DERIVED, upper=case.worth.sum())
    program.cost[worst] = 1
    for covered in scenarios:
        program.at_most(covered.certain, (0, worst, 1), (0, covered.columns, -covered.worth))

    def derive(values: Floats) -> None:
        values[worst] = min(covered.value(values) for covered in scenarios)

    program.derivations.append(derive)
    program.smallest = _least_worth(case)
    return siting


def exact(case: Case) -> Outcome:
    outcome = solved_by(formulate)(case)
    if outcome.open is None or outcome.assignments is None or len(case.situations) == 1:
        return outcome
    if case.settings.min_district_share is not None:
        # The floor ties the scenarios' assignments together.
        return outcome
    # The objective leaves the other scenarios' assignments open, so fill the chosen sites in each.
    opened = np.isin(np.arange(case.usable.size), outcome.open)
    built = replace(case.aside(), new=case.new & opened, existing=case.existing & opened, fixed=opened)
    assignments = dict(outcome.assignments)
    for situation in case.situations:
        pairs = situation.travel.where(opened[situation.travel.site])
        filled = max_cover.MODEL.exact(replace(built, situations=(replace(situation, travel=pairs),)))
        own = (filled.assignments or assignments)[situation.name]
        if _served(case, own) > _served(case, assignments[situation.name]):
            assignments[situation.name] = own
    worst = min(_served(case, own) for own in assignments.values())
    return replace(outcome, objective=worst, assignments=assignments)


def _scenarios(case: Case) -> list[Coverage]:
    return Coverage.by_scenario(case, case.settings.within or 0.0, case.worth)


def _served(case: Case, assignments: Assignments) -> float:
    return float((case.worth[assignments.demand] * assignments.share)[assignments.site >= 0].sum())


def _least_worth(case: Case) -> float:
    """A plan that covers anything can cover this much."""
    worth = case.worth[case.worth > 0]
    if case.capacity is not None and case.settings.split:
        room = case.capacity[case.capacity > 0].min(initial=1.0)
        worth = worth * room / np.maximum(case.problem.load[case.worth > 0], room)
    return float(worth.min(initial=np.inf))


def capacitated(case: Case) -> CapacitatedInstance:
    layers = covering(case)
    return CapacitatedInstance(layers, np.zeros(case.usable.size), uncovered(layers))


def score(case: Case, plan: Plan) -> Score:
    """Worth covered in the worst scenario."""
    assignments = assigned_within(case, plan)
    worst = min(served_sum(scenario, case.worth) for scenario in assignments.values())
    return Score(worst, assignments, full=float(case.worth.sum()))


def gain_bound(case: Case, opened: Flags) -> Floats:
    return covered_with_each(case, opened, case.worth).min(axis=0)


MODEL = Model(
    name="worst_case_cover",
    objective=Objective(
        "Covered in the worst scenario",
        "weight",
        maximize=True,
        phrase="coverage in the worst scenario",
        density_label="Density-weighted coverage in the worst scenario",
    ),
    headline="coverage",
    second_measure="worst_scenario",
    keys=max_cover.CoverKeys,
    required=max_cover.MODEL.required,
    horizon=covering_horizon,
    exact=exact,
    forms=(
        FeasibleSet(formulate),
        LagrangianForm(covering=True, worst_of=_scenarios),
        CapacitatedForm(capacitated),
        SearchForm(
            loss=lambda plans: -plans.by_scenario[:, :, COVERED].min(axis=1),
            tie=lambda plans: -plans.expected[:, COVERED],
            only_covers=True,
            worst_scenario=True,
        ),
    ),
    score=score,
    gain_bound=gain_bound,
    over_scenarios="worst",
)
