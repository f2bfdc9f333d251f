"""The fast path of each model, from its case to its outcome."""

import math
from dataclasses import replace

import numpy as np

from optimize import clock
from optimize.case import Case
from optimize.fast import rows
from optimize.fast.center import Centers
from optimize.fast.choice import Choice
from optimize.fast.covers import core_of_set_cover, without_lesser_sites
from optimize.fast.memory import refuse_oversized
from optimize.fast.prove import Proof
from optimize.fast.reach import Reach
from optimize.fast.record import Record
from optimize.fast.searches import Annealing, Shrinking
from optimize.fast.siting import FREE, Siting
from optimize.fast.ties import preferred
from optimize.solution import Outcome
from optimize.travel import Flags, Indices

Trace = tuple[tuple[float, float], ...]
INFEASIBLE = Outcome(infeasible=True)


def solve(case: Case, choice: Choice) -> Outcome:
    started = clock.now()
    if choice.least > choice.most:
        return INFEASIBLE
    refuse_oversized(case, choice)
    if case.model == "p_center":
        return _p_center(case, choice, started)
    if case.model == "max_cover":
        return _max_cover(case, choice, started)
    siting = (rows.set_cover if case.model == "set_cover" else rows.travel_cost)(case, choice)
    return _least_cost(case, choice, siting, started)


def _p_center(case: Case, choice: Choice, started: float) -> Outcome:
    siting, floor = rows.trips(case, choice)
    if math.isinf(floor):
        return INFEASIBLE
    centers = Centers(siting, floor, case.settings.gap, case.settings.seed, case.deadline)
    centers.solve()
    if centers.plan is None:
        return INFEASIBLE if math.isinf(centers.bound) else Outcome(bound=centers.bound)
    return _outcome(choice, centers.plan, centers.value, centers.bound, centers.trace, started)


def _max_cover(case: Case, choice: Choice, started: float) -> Outcome:
    siting, total = rows.max_cover(case, choice)
    record = Record(siting, case.deadline, case.settings.gap, total)
    plan = _best(case, choice, without_lesser_sites(siting), record)
    trace = tuple((moment, total - value) for moment, value in record.trace)
    return _outcome(choice, plan, total - siting.value(plan), total - record.bound, trace, started)


def _least_cost(case: Case, choice: Choice, siting: Siting, started: float) -> Outcome:
    if math.isinf(siting.base):
        return INFEASIBLE
    needed = np.isinf(siting.fallback)
    # A row that lists every site is served by any plan that opens one.
    at_risk = needed & (np.diff(siting.starts) < siting.sites)
    if needed.any() and not at_risk.any():
        siting = replace(siting, least=max(1, siting.least))
        if siting.least > siting.most:
            return INFEASIBLE
    fewest: Indices = np.arange(0)
    if at_risk.any() and siting.most == siting.sites:
        fewest = np.unique(siting.site[siting.starts[:-1][at_risk]])
    elif at_risk.any():
        reach = Reach(siting, at_risk, math.inf, fewest, case.settings.seed, case.deadline)
        reach.glance()
        reach.decide()
        if reach.plan is None:
            return INFEASIBLE if reach.impossible else Outcome()
        fewest = reach.plan
    spare = np.setdiff1d(np.arange(siting.sites), fewest)
    safe = np.union1d(fewest, spare[: max(0, siting.least - fewest.size)])

    siting = _with_finite_fallbacks(siting, needed & ~at_risk, siting.value(safe))
    record = Record(siting, case.deadline, case.settings.gap)
    record.offer(safe)
    core = core_of_set_cover(siting) if case.model == "set_cover" else siting
    plan = _best(case, choice, core, record)
    return _outcome(choice, plan, siting.value(plan), record.bound, record.trace, started)


def _with_finite_fallbacks(siting: Siting, always_served: Flags, known: float) -> Siting:
    """A fallback above the value of a known plan is as good as infinite: no better plan uses it."""
    fallback = np.minimum(siting.fallback, 2 * known or 1.0)
    if always_served.any():
        dearest = 0.0 if siting.covering else siting.cost[siting.starts[1:][always_served] - 1]
        fallback[always_served] = np.minimum(fallback[always_served], dearest)
    narrowed = replace(siting, fallback=fallback).narrowed(np.full(siting.sites, FREE, np.int8))
    assert narrowed is not None
    return narrowed[0]


def _best(case: Case, choice: Choice, core: Siting, record: Record) -> Indices:
    counts_sites = case.model == "set_cover" and (core.price == 1).all()
    search = (Shrinking if counts_sites else Annealing)(
        core, record, np.random.default_rng(case.settings.seed)
    )
    Proof(core, record, search, np.arange(0)).finish()
    assert record.plan is not None
    return preferred(record.siting, record.plan, int(case.existing[choice.free].sum()), case.deadline)


def _outcome(
    choice: Choice, plan: Indices, value: float, bound: float, trace: Trace, started: float
) -> Outcome:
    return Outcome(
        open=np.union1d(np.flatnonzero(choice.kept), choice.free[plan]),
        objective=value,
        bound=bound,
        trace=tuple((moment - started, step, best) for step, (moment, best) in enumerate(trace)),
    )
