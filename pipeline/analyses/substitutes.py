"""What if this lease falls through? Each site's contribution, and the best sites to take its place."""

from typing import Any

from optimize.case import Deadline
from pipeline.analyses.answer import MORE_TIME, Answer, answered, no_meaning
from pipeline.analyses.promise import best_additions
from pipeline.analyses.subject import Subject
from pipeline.analyses.trials import OutOfTime, Trials, keep, part_of

SUBSTITUTES = 3


def if_a_lease_falls(subject: Subject, deadline: Deadline) -> Answer:
    """The rest of the plan stays as it is. Existing sites get a contribution but no substitutes."""
    if not subject.sites:
        return no_meaning("The plan has no open site.")
    keep(deadline)
    trials, own = subject.trials, subject.objective(deadline)
    near = trials.narrowed(subject.sites)
    rows = {site: _contribution(subject, near, site, own, deadline) for site in sorted(subject.new)}

    doubts, complete = [], True
    free = trials.case.new & ~trials.flags(subject.sites)
    try:
        for done, site in enumerate(sorted(subject.new) if subject.model != "weber" else []):
            rest = subject.sites - {site}
            found, certain = best_additions(
                trials, rest, free, SUBSTITUTES, part_of(deadline, 1 / (len(rows) - done))
            )
            complete &= certain
            scored = trials.narrowed([*rest, *(other for other, _ in found)])
            rows[site]["substitutes"] = [
                {"site": trials.ids([other])[0], "objective": objective, "loss": trials.loss(objective, own)}
                | subject.service(rest | {other}, scored)
                for other, objective in found
            ]
            if not found and not certain:
                rows[site]["substitutes"] = None
    except OutOfTime:
        complete = False
    if not complete:
        doubts.append(f"Only the likeliest substitutes were tried, so a better one may exist. {MORE_TIME}")
    try:
        for site in sorted(subject.sites - subject.new):
            rows[site] = _contribution(subject, near, site, own, deadline)
    except OutOfTime:
        doubts.append("Not every existing site was left out in turn.")
    plan = {"objective": own} | subject.service(subject.sites, near)
    return answered(doubts, measure=trials.case.model, plan=plan, sites=list(rows.values()))


def _contribution(
    subject: Subject, near: Trials, site: int, own: float | None, deadline: Deadline
) -> dict[str, Any]:
    rest = subject.sites - {site}
    objective = near.score(rest, deadline)
    return {
        "site": near.ids([site])[0],
        "new": site in subject.new,
        "without": {"objective": objective, "loss": near.loss(objective, own)} | subject.service(rest, near),
        # None until they have been looked for; empty where no site would do.
        "substitutes": None,
    }
