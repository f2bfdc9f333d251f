"""The most sites that keep a spacing: our reading of "MNS" in Octarina, Puspita and Supadi.

maximise    Σ x_j
subject to  Σ x_j ≤ 1 over each group of sites that are all closer than the spacing
"""

from optimize.case import Case, Model
from optimize.evaluate.spreading import at_nearest
from optimize.horizons import spreading_horizon
from optimize.score import Plan, Score
from optimize.settings import CountKeys, EligibilityKeys, MaxTravelKeys, WithinKeys
from optimize.solvers.mip.siting import SitingProgram
from optimize.solvers.mip.solving import FeasibleSet, solved_by
from optimize.solvers.spreading.form import SpreadingForm
from optimize.traits import Objective


class MaxSitesKeys(CountKeys, EligibilityKeys, WithinKeys, MaxTravelKeys):
    """The number of sites is the objective, so there is no `add`."""


def formulate(case: Case) -> SitingProgram:
    siting = SitingProgram(case, maximize=True)
    siting.keep_all_near()
    siting.program.cost[siting.sites] = 1
    return siting


def score(case: Case, plan: Plan) -> Score:
    """The number of open sites."""
    return Score(float(plan.open.sum()), at_nearest(case, plan))


MODEL = Model(
    name="max_sites",
    objective=Objective("Open sites", "count", maximize=True, phrase="the number of sites"),
    headline="site_count",
    weighs_demand=False,
    keys=MaxSitesKeys,
    required=("spacing",),
    horizon=spreading_horizon,
    needs_separation=True,
    exact=solved_by(formulate),
    forms=(FeasibleSet(formulate), SpreadingForm("count")),
    score=score,
    over_scenarios="worst",
)
