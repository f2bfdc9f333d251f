"""Maximum dispersion (as in Octarina, Puspita and Supadi): the greatest mean separation of open sites.

maximise    Σ_{j<k} s_jk x_j x_k ÷ the number of pairs

For a given number of open sites the sum is concave where separations are straight distances, so its
tangents bound it. Other separations are made concave by a shift that
changes no plan's value; where that shift is large, a small case gets one variable per pair instead.
"""

import math
from dataclasses import replace

import numpy as np

from optimize.case import Case, Model
from optimize.evaluate.spreading import at_nearest, separations
from optimize.horizons import spreading_horizon
from optimize.models import p_dispersion
from optimize.score import Plan, Score
from optimize.settings import SitingKeys
from optimize.solution import Outcome
from optimize.solvers.mip.program import Kind, OutOfTimeError
from optimize.solvers.mip.proof import prove
from optimize.solvers.mip.siting import SitingProgram
from optimize.solvers.mip.solving import FeasibleSet, best_plan, outcome_of
from optimize.solvers.mip.spreading import improved
from optimize.solvers.spreading.bounds import concavity_shift, mean_separation_ceiling
from optimize.solvers.spreading.form import SpreadingForm
from optimize.spacing import between_usable, check_separation
from optimize.traits import Objective
from optimize.travel import Floats

_MOST_SITES_BY_PAIRS = 60


def exact(case: Case) -> Outcome:
    between = between_usable(case)
    shift = concavity_shift(case, between)
    by_pairs = len(between) <= _MOST_SITES_BY_PAIRS and shift > 1e-6 * between.max(initial=0.0)
    most = (case.settings.add or 0) + int(case.existing.sum())
    best, bound, fewest = Outcome(), -math.inf, max(2, most - int((case.existing & ~case.fixed).sum()))
    ceiling = mean_separation_ceiling(between, fewest)
    case.report(None, ceiling)
    # A mean is linear only for a given count. Starting from the top, a tie closes nothing.
    for count in range(most, fewest - 1, -1):
        try:
            siting = p_dispersion.formulate(case)
            siting.program.exactly(count, (0, siting.usable, 1))
            mean = between / math.comb(count, 2)
            shifted = shift / math.comb(count, 2)
            found = (
                _by_pairs(siting, mean, count)
                if by_pairs
                else _by_tangents(siting, mean, shifted, count == fewest == most)
            )
        except OutOfTimeError:
            found = Outcome()
        if not found.infeasible:
            bound = max(bound, min(ceiling, math.inf if found.bound is None else found.bound))
        if found.objective is not None and (best.objective is None or found.objective > best.objective):
            best = found
            case.report(best.objective, None)
    return Outcome(infeasible=True) if bound == -math.inf else replace(best, bound=bound)


def _by_pairs(siting: SitingProgram, mean: Floats, count: int) -> Outcome:
    program, sites = siting.program, siting.usable
    first, second = np.triu_indices(sites.size, 1)
    both, each = program.variables(first.size, Kind.IMPLIED), np.arange(first.size)
    program.cost[both] = mean[first, second]
    for end in (first, second):
        program.at_most(np.zeros(each.size), (each, both, 1), (each, sites[end], -1))
    # An open site pairs with exactly the other open ones.
    program.exactly(
        np.zeros(sites.size), (first, both, 1), (second, both, 1), (np.arange(sites.size), sites, 1 - count)
    )

    def derive(values: Floats) -> None:
        values[both] = values[sites[first]] * values[sites[second]]

    program.derivations.append(derive)
    result = best_plan(siting)
    if result.values is None:
        return Outcome(bound=result.bound, infeasible=result.infeasible)
    return outcome_of(siting, result.values, program.objective(result.values), result.bound)


def _by_tangents(siting: SitingProgram, mean: Floats, shift: float, only_count: bool) -> Outcome:
    program, sites, settings = siting.program, siting.usable, siting.case.settings
    result = best_plan(siting)
    if result.values is None:
        return Outcome(infeasible=result.infeasible)
    best = values = np.append(improved(siting, result.values, mean, np.add), 0.0)
    bound = float(mean.max() * math.comb(int(values[sites].sum()), 2))
    estimate = program.variables(1, Kind.DERIVED, upper=bound)
    program.cost[estimate] = 1
    tangents: list[tuple[Floats, float]] = []

    def derive(trial: Floats) -> None:
        trial[estimate] = min([bound, *(float(level + slope @ trial[sites]) for slope, level in tangents)])

    def value(trial: Floats) -> float:
        return float(trial[sites] @ mean @ trial[sites]) / 2

    program.derivations.append(derive)
    # The estimate is exact at every plan that has a tangent, so no plan comes up twice before the end.
    tried: set[bytes] = set()
    finer = settings.model_copy(update={"gap": settings.gap / 2})
    while value(best) < bound * (1 - settings.gap) and values[sites].tobytes() not in tried:
        if program.deadline.passed:
            break
        siting.case.report(value(best), bound if only_count else None)
        tried.add(values[sites].tobytes())
        slope = mean @ values[sites] - shift * values[sites]
        tangents.append((slope, value(values) - slope @ values[sites]))
        try:
            program.at_most(tangents[-1][1], (0, estimate, 1), (0, sites, -slope))
        except OutOfTimeError:
            break
        result = prove(program, finer, best)
        if result.values is None or result.bound is None:
            break
        values, bound = result.values, min(bound, result.bound)
        best = max(best, improved(siting, values, mean, np.add), key=value)
    return outcome_of(siting, best, value(best), bound)


def score(case: Case, plan: Plan) -> Score:
    """The mean separation between two open sites."""
    return Score(float(separations(case, plan).mean()), at_nearest(case, plan))


MODEL = Model(
    name="max_dispersion",
    objective=Objective("Mean separation", "separation", maximize=True, phrase="the mean separation"),
    headline="mean_separation",
    weighs_demand=False,
    keys=SitingKeys,
    required=("add",),
    horizon=spreading_horizon,
    needs_separation=True,
    exact=exact,
    forms=(FeasibleSet(p_dispersion.formulate), SpreadingForm("mean")),
    score=score,
    check=check_separation,
    least_open=2,
    over_scenarios="worst",
)
