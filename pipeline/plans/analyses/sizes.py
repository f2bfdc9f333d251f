"""How many? The best plan of each size, with the benefit and cost of each further site."""

from typing import Any

from optimize.analysis.trials import Found, OutOfTime
from optimize.case import Deadline
from pipeline.plans.analyses.subject import Subject
from pipeline.plans.answers import MORE_TIME, Answer, answered, no_meaning

# Sizes tried on either side of the plan's own.
FEWER, MORE = 8, 2


def how_many(subject: Subject, sweep: list[Subject], deadline: Deadline | None) -> Answer:
    """`sweep` holds the plan's solved entries. Without a `deadline`, no other size is solved."""
    if subject.model == "evaluate":
        return no_meaning("The sites of an `evaluate` plan are given, and so is their number.")
    if subject.model == "max_sites":
        return no_meaning("The number of sites is this plan's own objective.")
    trials, size = subject.stages, len(subject.new)
    rows: dict[int, dict[str, Any]] = {}
    if subject.model != "set_cover":
        for other in sweep:
            found = Found.of(other.sites, other.summary)
            rows[len(other.new)] = _row(other, len(other.new), found)
    wanted = [] if subject.model == "weber" else list(range(max(1, size - FEWER), size + MORE + 1))
    wanted = [add for add in wanted if add <= trials.case.new.sum()]

    doubts = []
    try:
        if deadline is not None:
            if 0 not in rows and (trials.existing or trials.sign > 0):
                rows[0] = _row(subject, 0, Found(trials.existing, trials.score(trials.existing, deadline)))
            for add in sorted(set(wanted) - set(rows), key=lambda add: (abs(add - size), -add)):
                rows[add] = _row(subject, add, trials.best(add, deadline))
    except OutOfTime:
        doubts.append(f"Not every size near the plan's own was solved. {MORE_TIME}")
    if not all(row["proven"] for row in rows.values()):
        doubts.append("A size that is not proven may have a better plan.")

    for add, row in rows.items():
        fewer = rows.get(add - 1, {})
        row["benefit"] = trials.loss(fewer.get("objective"), row["objective"])
        row["extra_cost"] = None if None in (row["cost"], fewer.get("cost")) else row["cost"] - fewer["cost"]
    return answered(doubts, measure=trials.case.model.name, sizes=[rows[add] for add in sorted(rows)])


def _row(subject: Subject, add: int, found: Found) -> dict[str, Any]:
    row = {"add": add, "objective": found.objective, "proven": found.proven}
    if found.sites is None:
        return row | dict.fromkeys(("open", "cost", "covered", "mean_trip"))
    figures = {"open": subject.trials.ids(found.sites), "cost": subject.cost(found.sites)}
    return row | figures | subject.service(found.sites, subject.stages)
