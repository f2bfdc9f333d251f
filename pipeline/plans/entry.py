"""A solution in the study's own ids."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from optimize.solution import Assignments, Solution
from pipeline.plans.result import Entry

ASSIGNMENT_COLUMNS = {
    "scenario": "str",
    "demand": "str",
    "site": "str",
    "travel": "float64",
    "share": "float64",
    "weight": "float64",
    "load": "float64",
}


def as_json(value: Any) -> Any:
    """Plain JSON values, with null for a number that JSON cannot hold."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): as_json(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(part) for part in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def summary_of(solution: Solution, site_ids: Sequence[str]) -> dict[str, Any]:
    """The solution's object in `results.json`, without the plan's `name` and `add`."""
    summary = {
        key: getattr(solution, key) for key in ("model", "solver", "status", "objective", "bound", "gap")
    }
    summary |= {
        "seconds": round(solution.seconds, 3),
        "open": [site_ids[column] for column in solution.open],
        "closed": [site_ids[column] for column in solution.closed],
        "reason": solution.reason,
        "metrics": solution.metrics,
    }
    trace = {"trace": solution.trace} if solution.trace else {}
    return as_json(
        summary | trace | {key: part for key, part in solution.details.items() if key not in summary}
    )


def entry_of(solution: Solution, demand: pd.DataFrame, site_ids: Sequence[str]) -> Entry:
    nearest = rows_of(solution.nearest, demand, site_ids)[["scenario", "demand", "site", "travel"]]
    return Entry(summary_of(solution, site_ids), rows_of(solution.assignments, demand, site_ids), nearest)


def rows_of(
    by_scenario: dict[str, Assignments], demand: pd.DataFrame, site_ids: Sequence[str]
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
                "weight": demand["weight"].to_numpy(float)[rows.demand] * rows.share,
                "load": demand["load"].to_numpy(float)[rows.demand] * rows.share,
            }
        )
        for scenario, rows in by_scenario.items()
    ]
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=list(ASSIGNMENT_COLUMNS))
    return table.astype(ASSIGNMENT_COLUMNS)
