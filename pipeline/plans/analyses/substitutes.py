"""Each site's contribution, and the best sites to take its place."""

from dataclasses import replace

from optimize.analysis.marginal_gains import best_additions, is_screened
from optimize.analysis.trials import OutOfTime, Trials, check_deadline
from optimize.case import Deadline
from pipeline.plans.analyses.subject import Subject
from pipeline.plans.answers import (
    MORE_TIME,
    Answer,
    Contribution,
    Contributions,
    ScoredSites,
    Substitute,
    WithoutSite,
    answered,
    no_meaning,
)

SUBSTITUTES = 3


def contributions(subject: Subject, deadline: Deadline) -> Answer[Contributions]:
    """The rest of the plan stays as it is. Existing sites get a contribution but no substitutes."""
    if not subject.sites:
        return no_meaning("The plan has no open site.")
    check_deadline(deadline)
    trials, own = subject.trials, subject.objective(deadline)
    near, doubts = trials.narrowed(subject.sites), []
    rows: dict[int, Contribution] = {}
    complete = False
    try:
        for site in sorted(subject.new):
            rows[site] = _contribution(subject, near, site, own, deadline)
        # A free site has no list of others to take its place.
        complete = subject.model.anywhere or _add_substitutes(subject, rows, own, deadline)
        for site in sorted(subject.sites - subject.new):
            rows[site] = _contribution(subject, near, site, own, deadline)
    except OutOfTime:
        if not rows:
            raise
    if len(rows) < len(subject.sites):
        doubts.append(f"Only {len(rows)} of the {len(subject.sites)} sites were left out in turn.")
    if not complete:
        doubts.append("Not every candidate was tried in place of each site, so better substitutes may exist.")
    plan = ScoredSites(own, subject.service(subject.sites, near))
    return answered(
        Contributions(trials.case.model.name, plan, [*rows.values()]), [*doubts, MORE_TIME] if doubts else []
    )


def _add_substitutes(
    subject: Subject, rows: dict[int, Contribution], own: float | None, deadline: Deadline
) -> bool:
    """Whether they are certain to be the best."""
    trials, complete = subject.trials, True
    free = trials.case.new & ~trials.flags(subject.sites)
    for done, site in enumerate(rows):
        # Where screening ends the search early, a few sites done well are worth more than all done badly.
        share = 1.0 if is_screened(trials) else 1 / (len(rows) - done)
        rest = subject.sites - {site}
        found, certain = best_additions(trials, rest, free, SUBSTITUTES, deadline.part(share))
        complete &= certain
        if found or certain:
            scored = trials.narrowed([*rest, *(other for other, _ in found)])
            substitutes = [
                Substitute(
                    trials.ids([other])[0],
                    objective,
                    trials.loss(objective, own),
                    subject.service(rest | {other}, scored),
                )
                for other, objective in found
            ]
            rows[site] = replace(rows[site], substitutes=substitutes)
    return complete


def _contribution(
    subject: Subject, near: Trials, site: int, own: float | None, deadline: Deadline
) -> Contribution:
    rest = subject.sites - {site}
    objective = near.score(rest, deadline)
    without = WithoutSite(objective, near.loss(objective, own), subject.service(rest, near))
    return Contribution(near.ids([site])[0], site in subject.new, without)
