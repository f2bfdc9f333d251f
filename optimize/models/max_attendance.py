"""Maximum attendance: demand goes to its nearest site, and the longer the trip, the fewer make it.

maximise    Σ_s P_s Σ_ij w_i decay(d_ijs) y_ijs
subject to  Σ_j y_ijs ≤ 1 over the sites j within reach, and y_ijs ≤ x_j
"""

from typing import Literal

import numpy as np

from optimize.case import Case, Model
from optimize.evaluate.covering import assigned_within
from optimize.gain_bounds import nearest_trips
from optimize.horizons import covering_horizon
from optimize.models.competitive.decay import MIN_TRAVEL, REACH_IN_SIGMAS, Decay
from optimize.score import Plan, Score
from optimize.settings import (
    HOW_MANY,
    Amount,
    CapacityKeys,
    DistrictShareKeys,
    PeriodKeys,
    Positive,
    SitingKeys,
    Written,
)
from optimize.situation import Situation
from optimize.solvers.capacitated.instance import (
    SERVED,
    TRAVEL,
    CapacitatedForm,
    CapacitatedInstance,
    Layer,
    Linear,
)
from optimize.solvers.capacitated.stating import kept_near, linear
from optimize.solvers.lagrangian.form import LagrangianForm
from optimize.solvers.mip.coverage import covering_limit
from optimize.solvers.mip.districts import keep_district_floor, on_time
from optimize.solvers.mip.flows import Flows
from optimize.solvers.mip.siting import SitingProgram, pairs_within
from optimize.solvers.mip.solving import FeasibleSet, solved_by
from optimize.traits import Objective
from optimize.travel import Flags, Floats, Travel, widened

_DECAY = frozenset({"decay", "sigma", "beta"})


class AttendanceKeys(SitingKeys, CapacityKeys, DistrictShareKeys, PeriodKeys):
    """Nobody comes from beyond `within`."""

    decay: Literal["linear", "exponential", "gaussian"] = "linear"
    sigma: Positive | None = None
    beta: Amount | None = None


def refuses(keys: Written) -> list[str]:
    kind = keys.get("decay", "linear")
    found = [
        f'`{key}` has no meaning with the {kind} decay. Remove it, or set decay = "{owner}".'
        for key, owner in (("sigma", "gaussian"), ("beta", "exponential"))
        if key in keys and kind != owner
    ]
    if kind == "exponential" and "beta" not in keys:
        found.append("The exponential decay needs `beta`, the rate at which attendance falls with travel.")
    if keys.get("within") == 0:
        found.append("Model `max_attendance` needs `within` above 0, the farthest that anyone goes.")
    return found


def attending(case: Case, trip: Floats) -> Floats:
    """The share of a demand that makes each trip."""
    keys, within = case.settings_as(AttendanceKeys), case.settings.within or 0.0
    if keys.decay == "linear":
        return np.maximum(1 - trip / within, 0.0)
    value = keys.sigma or within / REACH_IN_SIGMAS if keys.beta is None else keys.beta
    share = np.exp(Decay(keys.decay, value, within, MIN_TRAVEL).log(np.minimum(trip, 2 * within)))
    return np.where(trip <= widened(within), share, 0.0)


def lost(case: Case, situation: Situation) -> Travel:
    """The pairs within reach, each with the share of its demand that stays away in place of the trip."""
    pairs = pairs_within(situation, covering_limit(case))
    return Travel(
        pairs.demand, pairs.site, 1 - attending(case, pairs.value * situation.multiplier), pairs.shape
    )


def formulate(case: Case) -> SitingProgram:
    siting = SitingProgram(case, maximize=True)
    siting.keep_all_near()
    reached = []
    for one in case.situations:
        flows = Flows(siting, [one], pairs_within(one, covering_limit(case)), np.zeros(case.worth.size, bool))
        pairs = flows.pairs
        gain = one.probability * case.worth[pairs.demand] * attending(case, pairs.value * one.multiplier)
        siting.program.cost[flows.columns] = gain
        siting.appeal.append((pairs.demand, pairs.site, gain))
        reached.append(on_time(flows))
    keep_district_floor(siting, reached)
    return siting


def capacitated(case: Case) -> CapacitatedInstance:
    nobody, chances = np.zeros(case.worth.size, bool), [one.probability for one in case.situations]
    served = [
        Layer((one,), lost(case, one), case.worth, case.problem.load, nobody) for one in case.situations
    ]
    layers = (*served, *kept_near(case))
    loss = linear(layers, TRAVEL, chances).factors - linear(layers, SERVED, chances).factors
    return CapacitatedInstance(layers, np.zeros(case.usable.size), (Linear(loss),))


def score(case: Case, plan: Plan) -> Score:
    """Expected Σ weight × decay."""
    keys, within = case.settings_as(AttendanceKeys), case.settings.within or 0.0
    assignments, expected = assigned_within(case, plan), 0.0
    for situation in case.situations:
        own = assignments[situation.name]
        trip, people = own.travel[own.site >= 0], (case.worth[own.demand] * own.share)[own.site >= 0]
        if keys.decay == "linear":
            share = (within - trip).clip(0) / within
        elif keys.decay == "gaussian":
            share = np.exp(-((trip / (keys.sigma or within / 2.4477)) ** 2) / 2)
        else:
            share = np.exp(-(keys.beta or 0.0) * trip)
        expected += situation.probability * float(people @ share)
    return Score(expected, assignments, full=float(case.worth.sum()))


def gain_bound(case: Case, opened: Flags) -> Floats:
    total = np.zeros(opened.size)
    for situation, trip in nearest_trips(case, opened):
        table, now = situation.travel, attending(case, trip)
        more = np.maximum(attending(case, table.value * situation.multiplier) - now[table.demand], 0.0)
        gains = np.bincount(table.site, more * case.worth[table.demand], opened.size)
        total += situation.probability * (case.worth @ now + gains)
    return total


MODEL = Model(
    name="max_attendance",
    objective=Objective("Attendance", "weight", maximize=True),
    headline="attendance",
    keys=AttendanceKeys,
    required=("within", HOW_MANY),
    refuses=refuses,
    horizon=covering_horizon,
    exact=solved_by(formulate),
    forms=(
        FeasibleSet(formulate),
        LagrangianForm(lost=lost, keys=_DECAY),
        CapacitatedForm(capacitated, keys=_DECAY),
    ),
    score=score,
    gain_bound=gain_bound,
    over_scenarios="mean",
)
