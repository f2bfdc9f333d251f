"""Alternatives to a plan: the best plans without some of the chosen sites, and the user's own."""

from dataclasses import replace

import numpy as np

from optimize.analysis.trials import Found, OutOfTime, Sites, Trials, check_deadline, with_settings
from optimize.case import Deadline
from optimize.errors import InputError
from optimize.prepare import prepare
from pipeline.plans.analyses.subject import Subject, columns_of
from pipeline.plans.answers import MORE_TIME, Alternative, Alternatives, Answer, answered, no_meaning

CLOSEST = 2
MOST_LEFT_OUT = 12

# The ids under each of a plan's keys that name sites.
SiteIds = dict[str, list[str]]


def other_plans(subject: Subject, deadline: Deadline) -> Answer[Alternatives]:
    """The closest plans, one without the half of the sites that is easiest to replace, and one without any.

    Any other plan of this size lacks one of the sites, so the first of them is the second best of all.
    """
    if subject.model.scores_given_sites:
        return no_meaning("This is your own choice. It stands beside the alternatives of the other plans.")
    if subject.model.anywhere:
        return no_meaning("A free site can move by any small step, so there is no list of next-best plans.")
    if not subject.new:
        return no_meaning("The plan opens no new site.")
    if not (chosen := subject.new - subject.trials.locked):
        return no_meaning("Every new site of this plan is locked.")
    check_deadline(deadline)
    trials, own = subject.trials, subject.objective(deadline)
    singly = [frozenset({site}) for site in sorted(chosen)[:MOST_LEFT_OUT]]
    found: dict[Sites, Found] = {}
    doubts = []
    try:
        for without in [chosen, *singly]:
            found[without] = trials.best(subject.entry.add, deadline, without)
        easiest = sorted(singly, key=lambda without: _rank(trials, found[without]))
        half = frozenset().union(*easiest[: len(chosen) // 2])
        if len(half) > 1:
            found[half] = trials.best(subject.entry.add, deadline, half)
    except OutOfTime:
        if not found:
            raise
        doubts.append(f"Not every site was left out in turn, so closer plans may exist. {MORE_TIME}")
    if len(chosen) > MOST_LEFT_OUT:
        doubts.append(f"Only {MOST_LEFT_OUT} of the sites were left out in turn, so closer plans may exist.")
    if not all(one.proven for one in found.values()):
        doubts.append("These plans are not all proven the best without their sites.")

    distinct = {one.sites: one for one in found.values() if one.sites is not None}
    apart = {one.sites for without, one in found.items() if without not in singly}
    ranked = sorted(distinct, key=lambda sites: _rank(trials, distinct[sites]))
    shown = [sites for k, sites in enumerate(ranked) if k < CLOSEST or sites in apart]
    plan = subject.beside(subject.sites, own, own)
    others = [subject.beside(sites, distinct[sites].objective, own) for sites in shown]
    return answered(Alternatives(trials.case.model.name, plan, others), doubts)


def with_known_plans(subject: Subject, answer: Answer[Alternatives]) -> Answer[Alternatives]:
    """A search that was cut short, led by a single swap if another answer found a better one."""
    figures, trials = answer.figures, subject.trials
    swaps = {swap: value for swap, value in subject.known_swaps().items() if swap[0] not in trials.locked}
    if figures is None or answer.status == "exact" or not swaps:
        return answer
    site, other = max(swaps, key=lambda swap: trials.sign * swaps[swap])
    sites, objective = subject.sites - {site} | {other}, swaps[site, other]
    if figures.plans and (trials.loss(figures.plans[0].objective, objective) or 0.0) <= 0:
        return answer
    closest = subject.beside(sites, objective, figures.plan.objective)
    rest = [plan for plan in figures.plans if plan.open != closest.open]
    return replace(answer, figures=replace(figures, plans=[closest, *rest]))


def _rank(trials: Trials, found: Found) -> tuple[float, list[int]]:
    return np.inf if found.objective is None else -trials.sign * found.objective, sorted(found.sites or ())


def own_choices(subject: Subject, choices: dict[str, SiteIds], deadline: Deadline) -> Answer[Alternatives]:
    """`choices` holds the `sites` and `ban` of the study's `evaluate` plans, by plan name."""
    if subject.model.scores_given_sites or not choices:
        return no_meaning('To set your own choice beside a plan, add a plan with `model = "evaluate"`.')
    if subject.model.anywhere:
        return no_meaning("Free sites are judged by straight distance, and an `evaluate` plan by travel.")
    check_deadline(deadline)
    own = subject.objective(deadline)
    plan = subject.beside(subject.sites, own, own)
    others = [replace(_scored(subject, ids, own, deadline), name=name) for name, ids in choices.items()]
    return answered(Alternatives(subject.trials.case.model.name, plan, others))


def _scored(subject: Subject, ids: SiteIds, own: float | None, deadline: Deadline) -> Alternative:
    trials, case = subject.trials, subject.trials.case
    kept = trials.existing - columns_of(trials, ids.get("ban", []))
    sites = trials.joined(kept, columns_of(trials, ids.get("sites", [])))
    outside = sites - trials.existing - set(np.flatnonzero(case.new).tolist())
    objective, remarks = None, []
    try:
        if outside:
            allowed = [*np.flatnonzero(case.new).tolist(), *outside]
            trials = Trials(
                prepare(case.problem, case.model, with_settings(case, candidates=allowed, ban=None).settings)
            )
            remarks.append("uses a site that is not among the plan's candidates")
        objective = trials.score(sites, deadline)
        if objective is None:
            loose = with_settings(trials.case, budget=None, spacing=None, max_open=None)
            objective = Trials(loose).score(sites, deadline)
            remarks.append("breaks a limit of the plan")
    except InputError:
        remarks.append("has a site without the cost, size or capacity that the plan needs")
    if len(sites - trials.existing) != len(subject.new):
        remarks.append("opens another number of sites")
    return replace(subject.beside(sites, objective, own, trials), remarks=remarks)
