"""Maximal covering, in expectation over scenarios (Sjahruddin and Dahlan).

maximise    Σ_s P_s Σ_i w_i y_is
subject to  y_is ≤ Σ x_j over the sites j within reach of i in s
"""

import numpy as np

from optimize.case import Case, Model
from optimize.evaluate.covering import assigned_within
from optimize.gain_bounds import covered_with_each
from optimize.horizons import covering_horizon
from optimize.score import Plan, Score, served_sum
from optimize.settings import HOW_MANY, CapacityKeys, DistrictShareKeys, PeriodKeys, SitingKeys, WeightingKeys
from optimize.solvers.capacitated.instance import SERVED, CapacitatedForm, CapacitatedInstance
from optimize.solvers.capacitated.stating import covering, linear
from optimize.solvers.lagrangian.form import LagrangianForm
from optimize.solvers.mip.coverage import cover
from optimize.solvers.mip.siting import SitingProgram
from optimize.solvers.mip.solving import FeasibleSet, solved_by
from optimize.solvers.search.form import COVERED, SearchForm
from optimize.traits import Objective
from optimize.travel import Flags, Floats


class CoverKeys(SitingKeys, CapacityKeys, WeightingKeys, DistrictShareKeys):
    """`within` is the travel that counts as covered."""


class MaxCoverKeys(CoverKeys, PeriodKeys):
    """Its objective is a sum, so it can be one over periods."""


def formulate(case: Case) -> SitingProgram:
    siting = SitingProgram(case, maximize=True)
    siting.keep_all_near()
    for covered in cover(siting):
        siting.program.cost[covered.columns] = covered.probability * covered.worth
        siting.program.constant += covered.probability * covered.certain
    return siting


def capacitated(case: Case) -> CapacitatedInstance:
    layers = covering(case)
    return CapacitatedInstance(
        layers, np.zeros(case.usable.size), (linear(layers, SERVED, [-one.probability for one in layers]),)
    )


def score(case: Case, plan: Plan) -> Score:
    """Expected worth covered."""
    assignments = assigned_within(case, plan)
    expected = sum(s.probability * served_sum(assignments[s.name], case.worth) for s in case.situations)
    return Score(expected, assignments, full=float(case.worth.sum()))


def gain_bound(case: Case, opened: Flags) -> Floats:
    chances = np.array([situation.probability for situation in case.situations])
    return chances @ covered_with_each(case, opened, case.worth)


MODEL = Model(
    name="max_cover",
    objective=Objective(
        "Covered", "weight", maximize=True, phrase="coverage", density_label="Density-weighted coverage"
    ),
    headline="coverage",
    fairness_ends=("max_cover", "fair_cover"),
    keys=MaxCoverKeys,
    required=("within", HOW_MANY),
    horizon=covering_horizon,
    exact=solved_by(formulate),
    forms=(
        FeasibleSet(formulate),
        LagrangianForm(covering=True),
        CapacitatedForm(capacitated),
        SearchForm(loss=lambda plans: -plans.expected[:, COVERED], only_covers=True),
    ),
    score=score,
    gain_bound=gain_bound,
    over_scenarios="mean",
)
