"""Backup coverage, as spopt's LSCPB states it, with weights and scenarios.

maximise    Σ_s P_s Σ_i w_i u_is
subject to  1 + u_is ≤ Σ x_j over the sites j within reach of i in s, with u_is from 0 to 1
"""

from optimize.case import Case
from optimize.constraints.coverage import alike, covered_times
from optimize.constraints.siting import Siting, pairs_within, slowest
from optimize.constraints.solving import solved_by
from optimize.models import COUNTING, HOW_MANY, RESTRICTING, Model, covering_horizon
from optimize.traits import Objective


def formulate(case: Case) -> Siting:
    siting = Siting(case, maximize=True)
    siting.keep_all_near()
    for situation in slowest(case):
        siting.require_near(pairs_within(situation, case.settings.within), case.problem.weight > 0)
    for situations, pairs in alike(siting, case.settings.within):
        twice = covered_times(siting, situations, pairs, 2)
        siting.program.cost[twice.columns] = twice.probability * twice.worth
        siting.program.constant += twice.probability * twice.certain
    return siting


MODEL = Model(
    name="backup_cover",
    objective=Objective("Covered twice", "weight", maximize=True, phrase="double coverage"),
    headline="coverage",
    second_measure="covered_twice",
    keys=COUNTING | RESTRICTING | {"within"},
    required=("within", HOW_MANY),
    horizon=covering_horizon,
    exact=solved_by(formulate),
    rules=formulate,
    guarantees_cover=True,
)
