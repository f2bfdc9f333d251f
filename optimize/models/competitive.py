"""The most profitable openings and closings among rival shops (Borovyk 2024).

Customer i spends b_i, and shop j attracts it with a_ij = size_j × decay(travel_ij):

    maximise  Σ_i b_i × (Σ a_ij over own open shops) ÷ (Σ a_ij over all open shops)
              − cost of own open shops − closing_cost × cost of closed shops

in expectation over the scenarios. The spend of a customer whom no shop attracts is lost.
"""

from typing import Any

from optimize.case import Case
from optimize.competition.decay import decay_refusals, horizon
from optimize.models import COUNTING, RESTRICTING, Keys, Model
from optimize.solution import Outcome
from optimize.traits import Objective
from optimize.travel import Floats, Indices

ATTRACTION = frozenset({"decay", "within", "sigma", "beta", "min_travel"})


def refuses(keys: Keys) -> list[str]:
    found = decay_refusals(keys)
    if "backend" in keys:
        found.append("Model `competitive` has its own exact method and cannot honour `backend`: remove it.")
    return found


def check(case: Case) -> None:
    from optimize.competition.trade import check_shops

    check_shops(case)


def costs(case: Case) -> Floats:
    from optimize.competition.trade import site_costs

    return site_costs(case)


def exact(case: Case) -> Outcome:
    from optimize.competition.pose import pose
    from optimize.competition.proof import prove

    posed = pose(case)
    proof = prove(posed.market, case.settings.gap, posed.negligible, case.deadline)
    return posed.outcome(proof.plan, proof.bound)


def details(case: Case, opened: Indices) -> dict[str, Any]:
    from optimize.competition.answers import retail_answers

    return {"retail": retail_answers(case, opened)}


MODEL = Model(
    name="competitive",
    objective=Objective("Profit", "money", maximize=True, signed=True, site_cost="part"),
    headline="profit",
    fits_decay=True,
    keys=ATTRACTION | {"spend", "closing_cost"} | COUNTING | (RESTRICTING - {"max_travel"}),
    horizon=horizon,
    exact=exact,
    refuses=refuses,
    check=check,
    costs=costs,
    details=details,
    sees_rivals=True,
)
