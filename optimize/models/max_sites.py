"""The most sites that keep a spacing: our reading of "MNS" in Octarina, Puspita and Supadi.

maximise    Σ x_j
subject to  Σ x_j ≤ 1 over each group of sites that are all closer than the spacing
"""

from optimize.case import Case
from optimize.constraints.siting import Siting
from optimize.constraints.solving import solved_by
from optimize.models import COUNTING, RESTRICTING, Model, spreading_horizon
from optimize.traits import Objective


def formulate(case: Case) -> Siting:
    siting = Siting(case, maximize=True)
    siting.keep_all_near()
    siting.program.cost[siting.sites] = 1
    return siting


MODEL = Model(
    name="max_sites",
    objective=Objective("Open sites", "count", maximize=True, phrase="the number of sites"),
    headline="site_count",
    weighs_demand=False,
    keys=(COUNTING - {"add"}) | RESTRICTING | {"within"},
    required=("spacing",),
    horizon=spreading_horizon,
    needs_separation=True,
    exact=solved_by(formulate),
    rules=formulate,
)
