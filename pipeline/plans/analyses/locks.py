"""What a plan's locked sites are worth, beside the best that could be chosen instead."""

from optimize.analysis.trials import check_deadline
from optimize.case import Deadline
from pipeline.plans.analyses.subject import Subject, columns_of
from pipeline.plans.answers import Answer, LockedSites, answered, no_meaning
from pipeline.study.study import StudySpec


def inherited_locks(study: StudySpec, name: str) -> list[str]:
    """Those of the plan that this one is `like`. They are settled, and only a further lock is in question."""
    like = study.plans[name].like if name in study.plans else None
    return [] if like is None else study.plans[like].site_ids().get("lock", [])


def locked_sites(subject: Subject, settled: list[str], deadline: Deadline) -> Answer[LockedSites]:
    trials, case = subject.trials, subject.trials.case
    asked = trials.locked - columns_of(trials, settled) or trials.locked
    if not asked:
        return no_meaning("The plan locks no new site.")
    check_deadline(deadline)
    own, rest = subject.objective(deadline), trials.undone(subject.sites, asked)
    without = subject.beside(rest, trials.score(rest, deadline), own)

    found = trials.unlocked(asked).best(subject.entry.add, deadline, without=asked)
    figures = LockedSites(
        measure=case.model.name,
        sites=trials.ids(asked),
        plan=subject.beside(subject.sites, own, own),
        without=without,
        instead=None if found.sites is None else subject.beside(found.sites, found.objective, own),
    )
    proven = found.proven and subject.entry.status == "optimal"
    return answered(
        figures, [] if proven else ["The two plans are not both proven, so the difference may change."]
    )
