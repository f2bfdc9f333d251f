"""What an earlier choice of sites scores on today's data."""

from optimize.analysis.trials import OutOfTime, Trials, as_sites
from optimize.case import Deadline
from optimize.keys import settings_from
from optimize.models import models
from optimize.prepare import prepare
from pipeline.outputs.history.runs import KeptPlan
from pipeline.plans.problem import Posed

# Under capacity, scoring given sites is itself a solve.
SECONDS = 10.0


def rescore(posed: Posed | None, entry: KeptPlan, sites: list[str]) -> float | str | None:
    """The objective with exactly those sites open, or a sentence on why there is none; None if unknown."""
    if posed is None:
        return None
    keys = posed.keys | ({} if entry.add is None else {"add": entry.add})
    case = prepare(posed.problem, models()[entry.model], settings_from(entry.model, keys))
    column = {site: number for number, site in enumerate(posed.problem.site_ids)}
    usable = as_sites(case.usable)
    for site in sites:
        if site not in column:
            return f"{site} is no longer among the sites."
        if column[site] not in usable:
            return f"{site} {'is no longer a candidate' if case.problem.safe[column[site]] else 'is now unsafe'}."
    # Shops that have opened since then stay open either way.
    kept = frozenset(column[site] for site in sites) | as_sites(case.fixed & case.existing)
    try:
        score = Trials(case).score(kept, Deadline.after(SECONDS))
    except OutOfTime:
        return None
    return "They would break one of the plan's limits." if score is None else score
