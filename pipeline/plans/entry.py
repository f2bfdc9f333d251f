"""A solution in the study's own ids."""

from collections.abc import Sequence

import pandas as pd

from optimize.analysis.reasons.explain import with_sites_named
from optimize.rollout import renamed_details
from optimize.solution import Assignments, Solution
from optimize.travel import Floats
from pipeline.io.json_form import from_json, to_json
from pipeline.plans.details import Details
from pipeline.plans.metrics import Metrics
from pipeline.plans.result import PlanEntry

ASSIGNMENT_COLUMNS = {
    "scenario": "str",
    "demand": "str",
    "site": "str",
    "travel": "float64",
    "share": "float64",
    "weight": "float64",
    "load": "float64",
}


# `weight` and `load` by scenario, where they are not the demand's own.
FacedDemand = dict[str, dict[str, Floats]]


def entry_of(
    solution: Solution,
    demand: pd.DataFrame,
    site_ids: Sequence[str],
    plant_ids: Sequence[str] = (),
    faced: FacedDemand | None = None,
) -> PlanEntry:
    """The entry without its plan's `name` and `add`, and without the names of its sites."""
    return PlanEntry(
        model=solution.model,
        solver=solution.solver,
        status=solution.status,
        objective=solution.objective,
        bound=solution.bound,
        gap=solution.gap,
        seconds=round(solution.seconds, 3),
        open=[site_ids[column] for column in solution.open],
        closed=[site_ids[column] for column in solution.closed],
        reason=solution.reason,
        interrupted=solution.interrupted or None,
        metrics=from_json(Metrics, to_json(solution.metrics)),
        trace=to_json(solution.trace) or None,
        details=from_json(
            Details,
            to_json(
                renamed_details(
                    with_sites_named(solution.details, site_ids), site_ids.__getitem__, plant_ids.__getitem__
                )
            ),
        ),
        assignments=rows_of(solution.assignments, demand, site_ids, faced),
        nearest=rows_of(solution.nearest, demand, site_ids)[["scenario", "demand", "site", "travel"]],
    )


def rows_of(
    by_scenario: dict[str, Assignments],
    demand: pd.DataFrame,
    site_ids: Sequence[str],
    faced: FacedDemand | None = None,
) -> pd.DataFrame:
    """`weight` and `load` are the row's own part of the demand's, so a column's sum is a total."""
    sites = pd.array(list(site_ids), dtype="str")
    tables = [
        pd.DataFrame(
            {
                "scenario": scenario,
                "demand": demand["id"].array.take(rows.demand),
                "site": sites.take(rows.site, allow_fill=True),
                "travel": rows.travel,
                "share": rows.share,
            }
            | {
                key: (faced[key][scenario] if faced else demand[key].to_numpy(float))[rows.demand]
                * rows.share
                for key in ("weight", "load")
            }
        )
        for scenario, rows in by_scenario.items()
    ]
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=list(ASSIGNMENT_COLUMNS))
    return table.astype(ASSIGNMENT_COLUMNS)
