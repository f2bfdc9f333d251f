"""The p-median (as in Octarina, Puspita and Supadi), in expectation over scenarios.

minimise    Σ_s P_s Σ_ij w_i d_ijs y_ijs
subject to  Σ_j y_ijs = 1 and y_ijs ≤ x_j
"""

from optimize.case import Case
from optimize.constraints.service import servable, serve
from optimize.constraints.siting import Siting
from optimize.constraints.solving import solved_by
from optimize.models import CAPACITY, COUNTING, HOW_MANY, RESTRICTING, Model, serving_horizon
from optimize.traits import Objective


def formulate(case: Case) -> Siting:
    siting = Siting(case)
    serve(siting)
    return siting


MODEL = Model(
    name="p_median",
    objective=Objective("Total travel", "weighted_travel", maximize=False),
    headline="mean_trip",
    keys=COUNTING | RESTRICTING | CAPACITY | {"within", "unserved_penalty"},
    required=(HOW_MANY,),
    horizon=serving_horizon,
    exact=solved_by(formulate),
    rules=servable,
    serves_all=True,
)
