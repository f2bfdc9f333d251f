"""Set covering (as in Octarina, Puspita and Supadi), of everyone or of a share.

minimise    Σ c_j x_j over the new sites
subject to  Σ_i w_i y_is ≥ share × Σ_i w_i for every scenario s
            y_is ≤ Σ x_j over the sites j within reach of i in s
"""

from optimize.case import Case
from optimize.constraints.coverage import cover, covering_limit
from optimize.constraints.flows import Flows
from optimize.constraints.siting import Siting, pairs_within, sharing
from optimize.constraints.solving import solved_by
from optimize.models import CAPACITY, COUNTING, RESTRICTING, Model, covering_horizon
from optimize.prepare import require
from optimize.traits import Objective
from optimize.travel import TOLERANCE


def formulate(case: Case) -> Siting:
    siting = Siting(case)
    siting.keep_all_near()
    siting.program.cost[siting.sites] = case.cost * case.new
    if case.settings.share == 1:
        _cover_everyone(siting)
    else:
        _cover_share(siting)
    return siting


def _cover_everyone(siting: Siting) -> None:
    """Stated for each demand, so that the lightest counts as much as the heaviest."""
    everyone = siting.case.problem.weight > 0
    for situations in sharing(siting.case):
        pairs = pairs_within(situations[0], covering_limit(siting))
        siting.require_near(pairs, everyone)
        if siting.case.capacity is not None:
            Flows(siting, situations, pairs, required=everyone)


def _cover_share(siting: Siting) -> None:
    case, total = siting.case, siting.case.problem.weight.sum()
    leeway = 0.0 if case.settings.split and case.capacity is not None else TOLERANCE
    earlier = len(siting.appeal)
    for covered in cover(siting, worst_only=True):
        floor = case.settings.share * total * (1 - leeway) - covered.certain
        siting.program.at_least(floor, (0, covered.columns, covered.worth), key="share", give=total)
    # The first plan weighs coverage against cost, and here coverage comes first.
    urgency = 1e3 * max(case.cost.sum(), 1.0) / (total or 1.0)
    siting.appeal[earlier:] = [(row, site, worth * urgency) for row, site, worth in siting.appeal[earlier:]]


def check(case: Case) -> None:
    if case.problem.cost is not None:
        require(case.problem, "cost", case.new, "Model `set_cover` with costs")


MODEL = Model(
    name="set_cover",
    objective=Objective(
        "Cost of new sites",
        "money",
        maximize=False,
        phrase="the cost of new sites",
        site_cost="all",
        without_costs=Objective(
            "New sites", "count", maximize=False, phrase="the number of new sites", site_cost="all"
        ),
    ),
    headline="coverage",
    stage_stand_in="max_cover",
    keys=COUNTING | RESTRICTING | CAPACITY | {"within", "share"},
    required=("within",),
    horizon=covering_horizon,
    exact=solved_by(formulate),
    rules=formulate,
    guarantees_cover=True,
    check=check,
)
