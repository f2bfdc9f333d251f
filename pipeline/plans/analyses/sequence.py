"""The opening sequence, and what phasing costs against the best plan of each size."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from optimize.analysis.marginal_gains import best_additions
from optimize.analysis.trials import OutOfTime, Sites, Trials, check_deadline
from optimize.case import Deadline
from pipeline.plans.analyses.subject import Subject, columns_of
from pipeline.plans.analyses.trips import trips_to
from pipeline.plans.answers import MORE_TIME, Answer, OpeningOrder, OpeningStage, answered, no_meaning

# Trying every order takes 2 ** sites scores.
MOST_IN_EVERY_ORDER = 10

# What a stage costs, compared term by term: whether it breaks a limit of the plan, its objective (less
# is better), and for a stage without one the weight out of reach and the travel of the rest.
Burden = tuple[float, ...]


def opening_order(subject: Subject, deadline: Deadline) -> Answer[OpeningOrder]:
    """The order of the plan's new sites whose stages have the best objective in sum."""
    if not subject.model.weighs_demand:
        return no_meaning("This model judges the finished set of sites, so no order is better than another.")
    if not subject.new:
        return no_meaning("The plan opens no new site.")
    check_deadline(deadline)
    start, doubts = subject.trials.undone(subject.sites, subject.new), []
    near = subject.stages.narrowed(subject.sites)
    order = _one_at_a_time(near, start, subject.new, deadline)
    try:
        if len(order) > MOST_IN_EVERY_ORDER:
            doubts.append(
                "With this many sites each stage takes the best next one; not every order was tried."
            )
        else:
            order = _every_order(near, start, subject.new, deadline)
    except OutOfTime:
        doubts.append(f"Each stage takes the best next site; not every order was tried. {MORE_TIME}")

    stages = []
    for count, site in enumerate(order, 1):
        sites = near.joined(start, order[:count])
        objective = near.score(sites, deadline)
        stages.append(OpeningStage(count, near.ids([site])[0], objective, subject.service(sites, near)))
    stages, more_doubts = _against_the_best(subject, stages, deadline)
    return answered(OpeningOrder(near.case.model.name, stages), doubts + more_doubts)


def _against_the_best(
    subject: Subject, stages: list[OpeningStage], deadline: Deadline
) -> tuple[list[OpeningStage], list[str]]:
    """The stages with the best plan of their size, and the doubts about those."""
    trials, unproven, missing, compared = subject.stages, False, False, []
    pending = trials.locked
    for stage in stages:
        # A lock that a later stage keeps does not bind this one, nor the plan that it is held against.
        pending -= columns_of(trials, [stage.site])
        try:
            # Free sites cannot be solved again here, so only the sizes of the plan's sweep are known.
            best = trials.unlocked(pending).best(
                stage.add, Deadline(0.0) if subject.model.anywhere else deadline
            )
        except OutOfTime:
            missing = True
            compared.append(stage)
            continue
        unproven |= not best.proven
        loss = trials.loss(stage.objective, best.objective)
        # A stage that beats an unproven plan of its size is itself the best that is known.
        known = stage.objective if loss is not None and loss < 0 else best.objective
        compared.append(replace(stage, best=known, phasing_loss=None if loss is None else max(loss, 0.0)))
    remedy = "List those sizes in `add`." if subject.model.anywhere else MORE_TIME
    doubts = [f"Some stages lack the best plan of their size. {remedy}"] if missing else []
    if unproven:
        doubts.append("The best plans of each size are not all proven, so phasing may cost more.")
    return compared, doubts


def _one_at_a_time(trials: Trials, start: Sites, new: Sites, deadline: Deadline) -> list[int]:
    order: list[int] = []
    for _ in new:
        base = trials.joined(start, order)
        best, complete = best_additions(trials, base, trials.flags(new - base), 1, deadline)
        if not complete:
            raise OutOfTime
        burdens = (
            {}
            if best
            else {site: _unfinished(trials, trials.joined(base, [site])) for site in sorted(new - base)}
        )
        order.append(best[0][0] if best else min(burdens, key=lambda site: burdens[site]))
    return order


def _every_order(trials: Trials, start: Sites, new: Sites, deadline: Deadline) -> list[int]:
    """The best way to reach a set of sites goes through the best way to reach all of them but one."""
    ways: dict[Sites, tuple[Burden, list[int]]] = {frozenset(): ((0.0,) * 4, [])}
    for count in range(1, len(new) + 1):
        for opened in map(frozenset, combinations(sorted(new), count)):
            sites = trials.joined(start, opened)
            objective = trials.score(sites, deadline)
            burden = (
                _unfinished(trials, sites) if objective is None else (0.0, -trials.sign * objective, 0.0, 0.0)
            )
            so_far, order = min(
                (ways[opened - {last}][0], [*ways[opened - {last}][1], last]) for last in opened
            )
            ways[opened] = (tuple(a + b for a, b in zip(so_far, burden, strict=True)), order)
    return ways[new][1]


def _unfinished(trials: Trials, sites: Sites) -> Burden:
    case = trials.case
    settings, weight = case.settings, case.problem.weight
    limit = min((one for one in (settings.within, settings.max_travel) if one is not None), default=np.inf)
    trips, beyond, travel = trips_to(case, trials.flags(sites), route_further=False), 0.0, 0.0
    for situation in case.situations:
        trip = trips[situation.name]
        reached = np.isfinite(trip) & (trip <= limit)
        beyond += situation.probability * float(weight[~reached].sum())
        travel += situation.probability * float((weight[reached] * trip[reached]).sum())
    return (1.0, 0.0, beyond, travel)
