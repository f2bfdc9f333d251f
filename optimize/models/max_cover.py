"""Maximal covering, in expectation over scenarios (Sjahruddin and Dahlan).

maximise    Σ_s P_s Σ_i w_i y_is
subject to  y_is ≤ Σ x_j over the sites j within reach of i in s
"""

from optimize.case import Case
from optimize.constraints.coverage import cover
from optimize.constraints.siting import Siting
from optimize.constraints.solving import solved_by
from optimize.models import CAPACITY, COUNTING, HOW_MANY, RESTRICTING, Model, covering_horizon
from optimize.traits import Objective


def formulate(case: Case) -> Siting:
    siting = Siting(case, maximize=True)
    siting.keep_all_near()
    for covered in cover(siting):
        siting.program.cost[covered.columns] = covered.probability * covered.worth
        siting.program.constant += covered.probability * covered.certain
    return siting


MODEL = Model(
    name="max_cover",
    objective=Objective(
        "Covered", "weight", maximize=True, phrase="coverage", density_label="Density-weighted coverage"
    ),
    headline="coverage",
    keys=COUNTING | RESTRICTING | CAPACITY | {"within", "weighting"},
    required=("within", HOW_MANY),
    horizon=covering_horizon,
    exact=solved_by(formulate),
    rules=formulate,
)
