"""Each kind of form, from its case to its outcome."""

import math
from dataclasses import replace

import numpy as np

from optimize import clock
from optimize.case import Case
from optimize.solution import Outcome
from optimize.solvers.lagrangian import rows
from optimize.solvers.lagrangian.center import Centers
from optimize.solvers.lagrangian.choice import Choice
from optimize.solvers.lagrangian.covers import core_of_set_cover, without_lesser_sites
from optimize.solvers.lagrangian.form import form_of
from optimize.solvers.lagrangian.incumbent import Incumbent
from optimize.solvers.lagrangian.instance import FREE, Instance
from optimize.solvers.lagrangian.memory import refuse_oversized
from optimize.solvers.lagrangian.prove import BranchAndBound
from optimize.solvers.lagrangian.reach import CoverDecision
from optimize.solvers.lagrangian.searches import Annealing, Shrinking
from optimize.solvers.lagrangian.ties import preferred
from optimize.travel import Flags, Indices

Trace = tuple[tuple[float, float], ...]
INFEASIBLE = Outcome(infeasible=True)


def solve_choice(case: Case, choice: Choice) -> Outcome:
    started, form = clock.now(), form_of(case)
    if choice.least > choice.most:
        return INFEASIBLE
    refuse_oversized(case, choice)
    if form.bottleneck:
        return _shortest_longest_trip(case, choice, started)
    if form.covering and not form.must_cover:
        return _most_covered(case, choice, started)
    instance = (rows.required_cover if form.must_cover else rows.travel_cost)(case, choice)
    return _least_cost(case, choice, instance, started)


def _shortest_longest_trip(case: Case, choice: Choice, started: float) -> Outcome:
    instance, floor = rows.trips(case, choice)
    if math.isinf(floor):
        return INFEASIBLE
    centers = Centers(instance, floor, case.settings.gap, case.settings.seed, case.deadline, case.report)
    centers.solve(_start(case, choice))
    if centers.plan is None:
        return INFEASIBLE if math.isinf(centers.bound) else Outcome(bound=centers.bound)
    return _outcome(choice, centers.plan, centers.value, centers.bound, centers.trace, started)


def _most_covered(case: Case, choice: Choice, started: float) -> Outcome:
    instance, total = rows.uncovered_worth(case, choice)
    incumbent = Incumbent(instance, case.deadline, case.settings.gap, total, report=case.report)
    plan = _best(case, choice, without_lesser_sites(instance), incumbent)
    trace = tuple((moment, total - value) for moment, value in incumbent.trace)
    return _outcome(choice, plan, total - instance.value(plan), total - incumbent.bound, trace, started)


def _least_cost(case: Case, choice: Choice, instance: Instance, started: float) -> Outcome:
    if math.isinf(instance.base):
        return INFEASIBLE
    needed = np.isinf(instance.fallback)
    # A row that lists every site is served by any plan that opens one.
    at_risk = needed & (np.diff(instance.starts) < instance.sites)
    if needed.any() and not at_risk.any():
        instance = replace(instance, least=max(1, instance.least))
        if instance.least > instance.most:
            return INFEASIBLE
    fewest: Indices = np.arange(0)
    if at_risk.any() and instance.most == instance.sites:
        fewest = np.unique(instance.site[instance.starts[:-1][at_risk]])
    elif at_risk.any():
        reach = CoverDecision(instance, at_risk, math.inf, fewest, case.settings.seed, case.deadline)
        reach.glance()
        reach.decide()
        if reach.plan is None:
            return INFEASIBLE if reach.impossible else Outcome()
        fewest = reach.plan
    spare = np.setdiff1d(np.arange(instance.sites), fewest)
    safe = np.union1d(fewest, spare[: max(0, instance.least - fewest.size)])

    instance = _with_finite_fallbacks(instance, needed & ~at_risk, instance.value(safe))
    incumbent = Incumbent(instance, case.deadline, case.settings.gap, report=case.report)
    incumbent.offer(safe)
    core = core_of_set_cover(instance) if form_of(case).must_cover else instance
    plan = _best(case, choice, core, incumbent)
    return _outcome(choice, plan, instance.value(plan), incumbent.bound, incumbent.trace, started)


def _with_finite_fallbacks(instance: Instance, always_served: Flags, known: float) -> Instance:
    """A fallback above the value of a known plan is as good as infinite: no better plan uses it."""
    fallback = np.minimum(instance.fallback, 2 * known or 1.0)
    if always_served.any():
        dearest = 0.0 if instance.covering else instance.cost[instance.starts[1:][always_served] - 1]
        fallback[always_served] = np.minimum(fallback[always_served], dearest)
    narrowed = replace(instance, fallback=fallback).narrowed(np.full(instance.sites, FREE, np.int8))
    assert narrowed is not None
    return narrowed[0]


def _best(case: Case, choice: Choice, core: Instance, incumbent: Incumbent) -> Indices:
    counts_sites = form_of(case).must_cover and (core.price == 1).all()
    search = (Shrinking if counts_sites else Annealing)(
        core, incumbent, np.random.default_rng(case.settings.seed)
    )
    start = _start(case, choice)
    if start is not None:
        incumbent.offer(start)
    BranchAndBound(
        core, incumbent, search, np.flatnonzero(np.isin(core.label, [] if start is None else start))
    ).finish()
    assert incumbent.plan is not None
    return preferred(incumbent.instance, incumbent.plan, int(case.existing[choice.free].sum()), case.deadline)


def _start(case: Case, choice: Choice) -> Indices | None:
    return None if case.start is None else np.flatnonzero(np.isin(choice.free, np.asarray(case.start.open)))


def _outcome(
    choice: Choice, plan: Indices, value: float, bound: float, trace: Trace, started: float
) -> Outcome:
    return Outcome(
        open=np.union1d(np.flatnonzero(choice.kept), choice.free[plan]),
        objective=value,
        bound=bound,
        trace=tuple((moment - started, step, best) for step, (moment, best) in enumerate(trace)),
    )
