"""The best plan of each size, with the benefit and cost of each further site."""

from dataclasses import replace

from optimize.analysis.trials import Found, OutOfTime, Trials
from optimize.case import Deadline
from pipeline.plans.analyses.subject import Subject, columns_of, found_in
from pipeline.plans.answers import (
    MORE_TIME,
    Accessibility,
    Answer,
    BestOfSize,
    BySize,
    OpeningOrder,
    answered,
    figures_of,
    no_meaning,
)

# Sizes tried on either side of the plan's own.
FEWER, MORE = 8, 2


def how_many(subject: Subject, sweep: list[Subject], deadline: Deadline | None) -> Answer[BySize]:
    """`sweep` holds the plan's solved entries. Without a `deadline`, no other size is solved."""
    if subject.model.scores_given_sites:
        return no_meaning("The sites of an `evaluate` plan are given, and so is their number.")
    if subject.model.counts_sites:
        return no_meaning("The number of sites is this plan's own objective.")
    trials, size = subject.stages, len(subject.new)
    rows: dict[int, BestOfSize] = {}
    if not subject.model.stage_stand_in:
        for other in sweep:
            found = found_in(other.entry, other.sites)
            rows[len(other.new)] = _row(other, len(other.new), found)
    wanted = [] if subject.model.anywhere else list(range(max(1, size - FEWER), size + MORE + 1))
    wanted = [add for add in wanted if len(trials.locked) <= add <= trials.case.new.sum()]

    doubts = []
    try:
        if deadline is not None:
            if 0 not in rows and not trials.locked and (trials.existing or trials.sign > 0):
                rows[0] = _row(subject, 0, _without_new_sites(trials, deadline))
            for add in sorted(set(wanted) - set(rows), key=lambda add: (abs(add - size), -add)):
                rows[add] = _row(subject, add, trials.best(add, deadline))
    except OutOfTime:
        doubts.append(f"Not every size near the plan's own was solved. {MORE_TIME}")
    if not all(row.proven for row in rows.values()):
        doubts.append("A size that is not proven may have a better plan.")

    return answered(_by_size(trials, rows), doubts)


def with_known_stages(
    subject: Subject, answer: Answer[BySize], order: Answer[OpeningOrder] | None
) -> Answer[BySize]:
    """A stage of the opening order takes the place of an unproven plan of its size that it beats."""
    trials, opening = subject.stages, figures_of(order)
    if answer.figures is None or opening is None:
        return answer
    rows, sites = {row.add: row for row in answer.figures.sizes}, trials.undone(subject.sites, subject.new)
    for stage in opening.stages:
        sites = trials.joined(sites, columns_of(trials, [stage.site]))
        row = rows.get(stage.add)
        allowed = trials.locked <= sites and len(sites) >= (trials.case.settings.min_open or 0)
        if row and not row.proven and allowed and (trials.loss(row.objective, stage.objective) or 0.0) > 0:
            rows[stage.add] = _row(subject, stage.add, Found(sites, stage.objective, proven=False))
    return replace(answer, figures=_by_size(trials, rows))


def _without_new_sites(trials: Trials, deadline: Deadline) -> Found:
    """Where sites may close, the best plan of that size need not be today's network."""
    case = trials.case
    if (case.existing & ~case.fixed).any() or case.settings.min_open:
        return trials.best(0, deadline)
    return Found(trials.existing, trials.score(trials.existing, deadline))


def _by_size(trials: Trials, rows: dict[int, BestOfSize]) -> BySize:
    sizes = []
    for add, row in sorted(rows.items()):
        if fewer := rows.get(add - 1):
            extra_cost = None if row.cost is None or fewer.cost is None else row.cost - fewer.cost
            row = replace(row, benefit=trials.loss(fewer.objective, row.objective), extra_cost=extra_cost)
        sizes.append(row)
    return BySize(trials.case.model.name, sizes)


def _row(subject: Subject, add: int, found: Found) -> BestOfSize:
    if found.sites is None:
        return BestOfSize(add, found.objective, found.proven, None, None, Accessibility())
    ids, cost = subject.trials.ids(found.sites), subject.cost(found.sites)
    return BestOfSize(
        add, found.objective, found.proven, ids, cost, subject.service(found.sites, subject.stages)
    )
