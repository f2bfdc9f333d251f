"""Fixed-charge location with service levels (Palomino, Garcia and Berdugo).

minimise    Σ c_j x_j + rate × Σ_s P_s Σ_ij w_i d_ijs y_ijs
subject to  Σ_j y_ijs = 1 and y_ijs ≤ x_j
            the weighted mean of d is at most max_mean
            the share of weight that travels no further than `within` is at least min_share
"""

from optimize.case import Case
from optimize.constraints.service import keep_service_levels, servable, serve
from optimize.constraints.siting import Siting
from optimize.constraints.solving import solved_by
from optimize.models import CAPACITY, COUNTING, RESTRICTING, Model, serving_horizon
from optimize.prepare import require
from optimize.traits import Objective


def formulate(case: Case) -> Siting:
    siting = Siting(case)
    siting.program.cost[siting.sites] = case.cost
    keep_service_levels(siting, serve(siting, case.settings.rate))
    return siting


def check(case: Case) -> None:
    require(case.problem, "cost", case.usable, "Model `fixed_charge`")


MODEL = Model(
    name="fixed_charge",
    objective=Objective("Total cost", "money", maximize=False, site_cost="part"),
    headline="total_cost",
    keys=COUNTING | RESTRICTING | CAPACITY | {"rate", "max_mean", "min_share", "within", "unserved_penalty"},
    horizon=serving_horizon,
    exact=solved_by(formulate),
    rules=servable,
    check=check,
    serves_all=True,
)
