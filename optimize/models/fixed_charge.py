"""Fixed-charge location with service levels (Palomino, Garcia and Berdugo).

minimise    Σ c_j x_j + rate × Σ_s P_s Σ_ij w_i d_ijs y_ijs
subject to  Σ_j y_ijs = 1 and y_ijs ≤ x_j
            the weighted mean of d is at most max_mean
            the share of weight that travels no further than `within` is at least min_share
"""

from optimize.case import Case, Model
from optimize.evaluate.serving import check_service_levels, served, travel_cost
from optimize.gain_bounds import travel_cost_with_each
from optimize.prepare import require
from optimize.score import Plan, Score
from optimize.settings import (
    CapacityKeys,
    DistrictShareKeys,
    PenaltyKeys,
    PeriodKeys,
    ServiceKeys,
    SitingKeys,
)
from optimize.solvers.capacitated.instance import CapacitatedForm
from optimize.solvers.capacitated.stating import serving
from optimize.solvers.lagrangian.form import LagrangianForm
from optimize.solvers.mip.service import keep_service_levels, servable, serve
from optimize.solvers.mip.siting import SitingProgram
from optimize.solvers.mip.solving import FeasibleSet, solved_by
from optimize.solvers.search.form import COST, SearchForm
from optimize.traits import Objective
from optimize.travel import Flags, Floats


class FixedChargeKeys(SitingKeys, CapacityKeys, PenaltyKeys, ServiceKeys, DistrictShareKeys, PeriodKeys):
    """`rate` and `unserved_penalty` are in the unit of the sites' costs."""


def formulate(case: Case) -> SitingProgram:
    siting = SitingProgram(case)
    siting.program.cost[siting.sites] = case.cost
    keep_service_levels(siting, serve(siting, case.settings.rate))
    return siting


def check(case: Case) -> None:
    require(case.problem, "cost", case.usable, "Model `fixed_charge`")


def score(case: Case, plan: Plan) -> Score:
    """Cost of the open sites and of travel, under the service levels."""
    settings = case.settings
    assignments = served(case, plan, settings.rate)
    check_service_levels(case, plan, assignments)
    total = float(case.cost[plan.open].sum()) + travel_cost(case, assignments, settings.rate).objective
    return Score(total, assignments)


def gain_bound(case: Case, opened: Flags) -> Floats:
    return case.cost[opened].sum() + case.cost + travel_cost_with_each(case, opened, case.settings.rate)


MODEL = Model(
    name="fixed_charge",
    objective=Objective("Total cost", "money", maximize=False, site_cost="part"),
    headline="total_cost",
    keys=FixedChargeKeys,
    exact=solved_by(formulate),
    forms=(
        FeasibleSet(servable),
        CapacitatedForm(lambda case: serving(case, case.cost * case.usable, case.settings.rate)),
        LagrangianForm(charges_sites=True),
        SearchForm(loss=lambda plans: plans.paid + plans.expected[:, COST], charged=lambda case: case.usable),
    ),
    score=score,
    gain_bound=gain_bound,
    check=check,
    serves_all=True,
    over_scenarios="mean",
)
